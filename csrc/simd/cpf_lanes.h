/* The generator's eight lanes in registers. The including file may define the two macros below. */
#ifndef CPF_LANES_H
#define CPF_LANES_H

#ifndef CPF_ROTATE
#define CPF_ROTATE(x, by) ((x) << (by) | (x) >> (32 - (by)))
#endif
#ifndef CPF_XOR3
#define CPF_XOR3(a, b, c) ((a) ^ ((b) ^ (c)))
#endif

typedef struct {
    cpf_round state[4];
} cpf_generator;

#define CPF_EACH_LANE_PART CPF_UNROLLED for (int part = 0; part < CPF_LANE_PARTS; part++)

CPF_INLINE void cpf_store_round(cpf_round round, uint32_t *words) {
    CPF_EACH_LANE_PART((cpf_lanes *)words)[part] = round.part[part];
}

CPF_INLINE cpf_generator cpf_load_generator(uint32_t (*lanes)[8]) {
    cpf_generator generator;
    CPF_UNROLLED for (int i = 0; i < 4; i++) CPF_EACH_LANE_PART generator.state[i].part[part] =
        ((cpf_lanes *)lanes[i])[part];
    return generator;
}

CPF_INLINE void cpf_store_generator(const cpf_generator *generator, uint32_t (*lanes)[8]) {
    CPF_UNROLLED for (int i = 0; i < 4; i++) cpf_store_round(generator->state[i], lanes[i]);
}

/* cpf_xoshiro. */
CPF_INLINE cpf_round cpf_next_lanes(cpf_generator *generator) {
    cpf_round words, *state = generator->state;
    CPF_EACH_LANE_PART {
        const cpf_lanes s0 = state[0].part[part], s1 = state[1].part[part];
        const cpf_lanes s2 = state[2].part[part], s3 = state[3].part[part];
        const cpf_lanes sum = s0 + s3, mixed = s3 ^ s1;
        state[0].part[part] = s0 ^ mixed;
        state[1].part[part] = CPF_XOR3(s1, s2, s0);
        state[2].part[part] = CPF_XOR3(s1 << 9, s2, s0);
        state[3].part[part] = CPF_ROTATE(mixed, 11);
        words.part[part] = CPF_ROTATE(sum, 7) + s0;
    }
    return words;
}

#define cpf_draw_rounds(rng, ...) cpf_draw_vector_rounds((rng)->state, __VA_ARGS__)
CPF_INLINE void cpf_draw_vector_rounds(uint32_t (*restrict lanes)[8], uint32_t *restrict words,
                                       int32_t rounds) {
    cpf_generator generator = cpf_load_generator(lanes);
    for (int32_t round = 0; round < rounds; round++, words += CPF_GROUP) {
        cpf_store_round(cpf_next_lanes(&generator), words);
        cpf_store_round(cpf_next_lanes(&generator), words + CPF_GROUP / 2);
    }
    cpf_store_generator(&generator, lanes);
}

#endif
