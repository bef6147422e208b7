/* A window of a table in registers, with AVX-512. See cpf_field_windows.h. */
#ifndef CPF_AVX512_WINDOW_H
#define CPF_AVX512_WINDOW_H

enum { CPF_PACK = 32 }; /* poses that are looked up at once */

typedef struct {
    __m512i quarters[4];
} cpf_window;

CPF_INLINE cpf_window cpf_load_window(const uint8_t *corner, ptrdiff_t stride) {
    cpf_window window;
    CPF_UNROLLED for (int quarter = 0; quarter < 4; quarter++) {
        __m512i rows = _mm512_setzero_si512();
        CPF_UNROLLED for (int row = 0; row < 4; row++, corner += stride) rows =
            _mm512_mask_broadcast_i32x4(rows, (__mmask16)(15 << 4 * row),
                                        _mm_loadu_si128((const __m128i *)corner));
        window.quarters[quarter] = rows;
    }
    return window;
}

/* Adds each cell's entry to its sum, or returns 0 if any cell is outside the window. */
CPF_INLINE int cpf_add_from_window(const cpf_window *window, int32_t left, int32_t top,
                                   const cpf_cells *cells, uint16_t *sums) {
    const __m512i column =
        _mm512_sub_epi16(_mm512_packs_epi32((__m512i)cells[0].column, (__m512i)cells[1].column),
                         _mm512_set1_epi16((short)left));
    const __m512i row =
        _mm512_sub_epi16(_mm512_packs_epi32((__m512i)cells[0].row, (__m512i)cells[1].row),
                         _mm512_set1_epi16((short)top));
    if (_mm512_test_epi16_mask(column | row, _mm512_set1_epi16(-CPF_SIDE)))
        return 0;
    /* Entries are picked in pairs, and the column's last bit then chooses. */
    const __m512i *quarters = window->quarters,
                  pair = _mm512_slli_epi16(row, 3) | _mm512_srli_epi16(column, 1);
    __m512i entries =
        _mm512_mask_blend_epi16(_mm512_test_epi16_mask(row, _mm512_set1_epi16(8)),
                                _mm512_permutex2var_epi16(quarters[0], pair, quarters[1]),
                                _mm512_permutex2var_epi16(quarters[2], pair, quarters[3]));
    entries =
        _mm512_mask_srli_epi16(entries & _mm512_set1_epi16(255),
                               _mm512_test_epi16_mask(column, _mm512_set1_epi16(1)), entries, 8);
    entries = _mm512_permutexvar_epi64(_mm512_setr_epi64(0, 2, 4, 6, 1, 3, 5, 7), entries);
    _mm512_store_si512(sums, _mm512_add_epi16(_mm512_load_si512(sums), entries));
    return 1;
}

#endif
