/* On Windows, GCC keeps wide vectors on a stack that it has aligned only to 16 bytes, and moves
 * them with instructions that fault unless it is aligned to 32 or 64 (GCC bug 54412). So the
 * assembler is told to use their unaligned twins, which are as fast. */
#ifndef CPF_STACK_ALIGNMENT_H
#define CPF_STACK_ALIGNMENT_H

#if defined(_WIN32) && defined(__AVX__) && !defined(__clang__)
#define CPF_REPLACE(aligned, unaligned)                                                            \
    __asm__(".macro " aligned " operands:vararg\n" unaligned " \\operands\n.endm")
CPF_REPLACE("vmovaps", "vmovups");
CPF_REPLACE("vmovapd", "vmovupd");
CPF_REPLACE("vmovdqa", "vmovdqu");
CPF_REPLACE("vmovdqa32", "vmovdqu32");
CPF_REPLACE("vmovdqa64", "vmovdqu64");
#endif

#endif
