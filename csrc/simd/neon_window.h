/* The functions of avx512_window.h with NEON, which looks up four rows at once. */
#ifndef CPF_NEON_WINDOW_H
#define CPF_NEON_WINDOW_H

enum { CPF_PACK = 16 };

typedef struct {
    uint8x16x4_t quarters[4];
} cpf_window;

CPF_INLINE cpf_window cpf_load_window(const uint8_t *corner, ptrdiff_t stride) {
    cpf_window window;
    CPF_UNROLLED for (int row = 0; row < CPF_SIDE; row++) window.quarters[row / 4].val[row % 4] =
        vld1q_u8(corner + row * stride);
    return window;
}

/* As bytes, in which anything outside the window has a high bit. */
CPF_INLINE uint8x16_t cpf_offsets(int32x4_t a, int32x4_t b, int32x4_t c, int32x4_t d,
                                  int32_t start) {
    const int16x8_t low = vqmovn_high_s32(vqmovn_s32(a), b) - (int16_t)start;
    const int16x8_t high = vqmovn_high_s32(vqmovn_s32(c), d) - (int16_t)start;
    return vqmovn_high_u16(vqmovn_u16((uint16x8_t)low), (uint16x8_t)high);
}

CPF_INLINE int cpf_add_from_window(const cpf_window *window, int32_t left, int32_t top,
                                   const cpf_cells *cells, uint16_t *sums) {
    const uint8x16_t column =
        cpf_offsets(cells[0].column, cells[1].column, cells[2].column, cells[3].column, left);
    const uint8x16_t row = cpf_offsets(cells[0].row, cells[1].row, cells[2].row, cells[3].row, top);
    if (vmaxvq_u8(column | row) >= CPF_SIDE)
        return 0;
    const uint8x16_t place = vsliq_n_u8(column, row, 4);
    uint8x16_t entries = vqtbl4q_u8(window->quarters[0], place);
    CPF_UNROLLED for (int quarter = 1; quarter < 4; quarter++) entries =
        vqtbx4q_u8(entries, window->quarters[quarter], place - (uint8_t)(64 * quarter));
    vst1q_u16(sums, vaddw_u8(vld1q_u16(sums), vget_low_u8(entries)));
    vst1q_u16(sums + 8, vaddw_high_u8(vld1q_u16(sums + 8), entries));
    return 1;
}

#endif
