/* cpf_fill_slots of comb_marks.h, where a register of slots can search a group of parents.
 *
 * The including file defines cpf_find_parents(ends, slot, first, parents), which writes for each of
 * CPF_SPAN slots from `slot` the byte `first` plus how many of the first 15 `ends` are at or before
 * it; and cpf_widen_parents, which turns a group of such bytes into ancestors. */
#ifndef CPF_COMB_SEARCH_H
#define CPF_COMB_SEARCH_H

CPF_OUTLINE void cpf_fill_slots(const int32_t *ends, int32_t padded, int32_t first,
                                int32_t *ancestors) {
    _Alignas(64) uint8_t parents[CPF_MOST_SLOTS + CPF_SPAN];
    const int32_t n_slots = ends[padded - 1];
    /* What a group writes past its end, the next one overwrites. */
    for (int32_t i = 0, slot = 0; i < padded; slot = ends[i + CPF_GROUP - 1], i += CPF_GROUP) {
        do
            cpf_find_parents(ends + i, slot, i, parents + slot);
        while ((slot += CPF_SPAN) < ends[i + CPF_GROUP - 1]);
    }
    if (n_slots < CPF_GROUP) {
        CPF_KEEP_LOOP
        for (int32_t slot = 0; slot < n_slots; slot++)
            ancestors[slot] = first + parents[slot];
        return;
    }
    for (int32_t slot = 0; slot < n_slots - CPF_GROUP; slot += CPF_GROUP)
        cpf_widen_parents(parents + slot, first, ancestors + slot);
    cpf_widen_parents(parents + n_slots - CPF_GROUP, first, ancestors + n_slots - CPF_GROUP);
}

#endif
