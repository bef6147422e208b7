/* Written by tools/fit_polynomials.py. */
#ifndef CPF_CONSTANTS_H
#define CPF_CONSTANTS_H

#if CPF_WIDTH == 32
/* exp(r) = 1 + r + r^2 P(r) for |r| <= ln(2)/2 */
#define CPF_EXP_P0 (0x1p-1f)
#define CPF_EXP_P1 (0x1.5554dcp-3f)
#define CPF_EXP_P2 (0x1.555518p-5f)
#define CPF_EXP_P3 (0x1.120b6ep-7f)
#define CPF_EXP_P4 (0x1.6d115ep-10f)
/* 2^r = 1 + r P(r) for |r| <= 1/2 */
#define CPF_EXP2_P0 (0x1.62e43p-1f)
#define CPF_EXP2_P1 (0x1.ebfa4cp-3f)
#define CPF_EXP2_P2 (0x1.c6afecp-5f)
#define CPF_EXP2_P3 (0x1.3cbf62p-7f)
#define CPF_EXP2_P4 (0x1.5ec8aap-10f)
/* 2 atanh(s) = 2 s + s z P(z), z = s^2, for |s| <= 3 - 2 sqrt(2) */
#define CPF_LOG_P0 (0x1.55555cp-1f)
#define CPF_LOG_P1 (0x1.997c3p-2f)
#define CPF_LOG_P2 (0x1.2ee622p-2f)
/* -4 atanh(s) = s P(z), z = s^2, for |s| <= 3 - 2 sqrt(2) */
#define CPF_RADIUS_P0 (-0x1.000002p+2f)
#define CPF_RADIUS_P1 (-0x1.554276p+0f)
#define CPF_RADIUS_P2 (-0x1.a6dc38p-1f)
/* sin(r) = r + r z P(z), z = r^2, for |r| <= pi/4 */
#define CPF_SIN_P0 (-0x1.555552p-3f)
#define CPF_SIN_P1 (0x1.110c28p-7f)
#define CPF_SIN_P2 (-0x1.9ac8ecp-13f)
/* cos(r) = 1 + z P(z), z = r^2, for |r| <= pi/4 */
#define CPF_COS_P0 (-0x1p-1f)
#define CPF_COS_P1 (0x1.55554cp-5f)
#define CPF_COS_P2 (-0x1.6c0e06p-10f)
#define CPF_COS_P3 (0x1.9a6e5ap-16f)
/* atan(t) = t + t z P(z), z = t^2, for |t| <= tan(pi/8) */
#define CPF_ATAN_P0 (-0x1.555554p-2f)
#define CPF_ATAN_P1 (0x1.99973p-3f)
#define CPF_ATAN_P2 (-0x1.242032p-3f)
#define CPF_ATAN_P3 (0x1.b80feap-4f)
#define CPF_ATAN_P4 (-0x1.084476p-4f)
/* The normal quantile of u is (2 u - 1) P(t), t = -SCALE log(4 u (1 - u)) - 1. */
#define CPF_QUANTILE_SCALE (0x1p-3f)
#define CPF_QUANTILE_TERMS                                                                         \
    -0x1.f7b46ap-9f, 0x1.3ffb0cp-7f, 0x1.e9aabap-10f, -0x1.caff9ap-6f, 0x1.e3aff6p-6f,             \
        -0x1.e774b2p-11f, -0x1.bb4794p-6f, 0x1.813e6cp-5f, -0x1.ffa80ap-5f, 0x1.e4e10ep-5f,        \
        -0x1.72b478p-6f, -0x1.a6023ap-5f, 0x1.6c2bdap-3f, -0x1.d48d3ap-2f, 0x1.fec904p+0f,         \
        0x1.e1c598p+1f
/* Constants as sums of parts, whose small multiples are exact but for the last. */
#define CPF_LN2_PART0 (0x1.62e4p-1f)
#define CPF_LN2_PART1 (0x1.7f7d1cp-20f)
#define CPF_HALF_PI_PART0 (0x1.922p+0f)
#define CPF_HALF_PI_PART1 (-0x1.2afp-18f)
#define CPF_HALF_PI_PART2 (0x1.0b4p-34f)
#define CPF_HALF_PI_PART3 (0x1.84698ap-48f)
#define CPF_QUARTER_PI_PART0 (0x1.921fbp-1f)
#define CPF_QUARTER_PI_PART1 (0x1.5110b4p-23f)
#define CPF_TWO_PI_PART0 (0x1.922p+2f)
#define CPF_TWO_PI_PART1 (-0x1.2aeef4p-16f)
/* The bits of 2/pi, after two words of zeros. */
#define CPF_TWO_OVER_PI_WORDS                                                                      \
    0, 0, 0xa2f9836e, 0x4e441529, 0xfc2757d1, 0xf534ddc0, 0xdb629599, 0x3c439041, 0xfe5163ab,      \
        0xdebbc561
#else
/* exp(r) = 1 + r + r^2 P(r) for |r| <= ln(2)/2 */
#define CPF_EXP_P0 (0x1.0000000000001p-1)
#define CPF_EXP_P1 (0x1.5555555555556p-3)
#define CPF_EXP_P2 (0x1.5555555553d63p-5)
#define CPF_EXP_P3 (0x1.1111111110993p-7)
#define CPF_EXP_P4 (0x1.6c16c1788bacfp-10)
#define CPF_EXP_P5 (0x1.a01a01a7d5d9p-13)
#define CPF_EXP_P6 (0x1.a019b90dd5ff8p-16)
#define CPF_EXP_P7 (0x1.71de0d763b921p-19)
#define CPF_EXP_P8 (0x1.28918495c4293p-22)
#define CPF_EXP_P9 (0x1.af391e6e333cep-26)
/* 2^r = 1 + r P(r) for |r| <= 1/2 */
#define CPF_EXP2_P0 (0x1.62e42fefa39efp-1)
#define CPF_EXP2_P1 (0x1.ebfbdff82c598p-3)
#define CPF_EXP2_P2 (0x1.c6b08d704a0c2p-5)
#define CPF_EXP2_P3 (0x1.3b2ab6fba1dd9p-7)
#define CPF_EXP2_P4 (0x1.5d87fe78a523ep-10)
#define CPF_EXP2_P5 (0x1.43091309701ebp-13)
#define CPF_EXP2_P6 (0x1.ffcbfc6724555p-17)
#define CPF_EXP2_P7 (0x1.62bfd476a1c8ap-20)
#define CPF_EXP2_P8 (0x1.b524faac1bb23p-24)
#define CPF_EXP2_P9 (0x1.e6064114f0fd9p-28)
#define CPF_EXP2_P10 (0x1.e9d46591ddd5dp-32)
/* 2 atanh(s) = 2 s + s z P(z), z = s^2, for |s| <= 3 - 2 sqrt(2) */
#define CPF_LOG_P0 (0x1.5555555555558p-1)
#define CPF_LOG_P1 (0x1.99999999952dfp-2)
#define CPF_LOG_P2 (0x1.2492492df1985p-2)
#define CPF_LOG_P3 (0x1.c71c62e51a9eep-3)
#define CPF_LOG_P4 (0x1.7462b4c80c1c4p-3)
#define CPF_LOG_P5 (0x1.39fe5ca5d7accp-3)
#define CPF_LOG_P6 (0x1.2b58790128a8ep-3)
/* -4 atanh(s) = s P(z), z = s^2, for |s| <= 3 - 2 sqrt(2) */
#define CPF_RADIUS_P0 (-0x1.0000000000001p+2)
#define CPF_RADIUS_P1 (-0x1.5555555552d4ep+0)
#define CPF_RADIUS_P2 (-0x1.999999a435606p-1)
#define CPF_RADIUS_P3 (-0x1.249240b837f3ep-1)
#define CPF_RADIUS_P4 (-0x1.c722cd0f92ap-2)
#define CPF_RADIUS_P5 (-0x1.73231c6c224e7p-2)
#define CPF_RADIUS_P6 (-0x1.58d60914132ccp-2)
/* sin(r) = r + r z P(z), z = r^2, for |r| <= pi/4 */
#define CPF_SIN_P0 (-0x1.5555555555555p-3)
#define CPF_SIN_P1 (0x1.1111111110baep-7)
#define CPF_SIN_P2 (-0x1.a01a019e82bf3p-13)
#define CPF_SIN_P3 (0x1.71de3795587afp-19)
#define CPF_SIN_P4 (-0x1.ae6009c45c641p-26)
#define CPF_SIN_P5 (0x1.5e0aa7530b498p-33)
/* cos(r) = 1 + z P(z), z = r^2, for |r| <= pi/4 */
#define CPF_COS_P0 (-0x1p-1)
#define CPF_COS_P1 (0x1.5555555555551p-5)
#define CPF_COS_P2 (-0x1.6c16c16c15d6ep-10)
#define CPF_COS_P3 (0x1.a01a019ddfe7fp-16)
#define CPF_COS_P4 (-0x1.27e4f8e384732p-22)
#define CPF_COS_P5 (0x1.1eea7e42a7004p-29)
#define CPF_COS_P6 (-0x1.8ff94e7a8ba3ap-37)
/* atan(t) = t + t z P(z), z = t^2, for |t| <= tan(pi/8) */
#define CPF_ATAN_P0 (-0x1.5555555555555p-2)
#define CPF_ATAN_P1 (0x1.999999999934bp-3)
#define CPF_ATAN_P2 (-0x1.249249243618p-3)
#define CPF_ATAN_P3 (0x1.c71c7185386f1p-4)
#define CPF_ATAN_P4 (-0x1.745d0b27da19p-4)
#define CPF_ATAN_P5 (0x1.3b1262f3a2b5bp-4)
#define CPF_ATAN_P6 (-0x1.10fa76aa9b02cp-4)
#define CPF_ATAN_P7 (0x1.dfe637a48099bp-5)
#define CPF_ATAN_P8 (-0x1.a0993ef875d4ap-5)
#define CPF_ATAN_P9 (0x1.4161b24be475bp-5)
#define CPF_ATAN_P10 (-0x1.3a2f1cc1ba3c5p-6)
/* The normal quantile of u is (2 u - 1) P(t), t = -SCALE log(4 u (1 - u)) - 1. */
#define CPF_QUANTILE_SCALE (0x1.745d1745d1746p-4)
#define CPF_QUANTILE_TERMS                                                                         \
    0x1.95082329c749ep-10, -0x1.f3713e75c14fcp-8, 0x1.f62952f0031d8p-11, 0x1.6bccff532c514p-5,     \
        -0x1.7c349b457e5d2p-5, -0x1.8d116f132292ap-4, 0x1.4c5f7281ec5efp-3, 0x1.6317e0774654bp-4,  \
        -0x1.05df7a607def4p-2, -0x1.6917db7978fd5p-7, 0x1.d02e535be4072p-3, -0x1.8a32ca28c728dp-6, \
        -0x1.3a2f7b57b886p-3, 0x1.0983518a73091p-5, 0x1.5f84fc0544ee6p-4, -0x1.94fb1f737febfp-5,   \
        0x1.9629529cb7d03p-8, -0x1.8dff76e5fd273p-7, 0x1.2ba5b4d8fadf7p-7, 0x1.20a7439b0b6e9p-6,   \
        -0x1.7cff12a666541p-5, 0x1.0e63c6da831e1p-4, -0x1.25c2814cdce58p-4, 0x1.ea2dbb9c8794ap-5,  \
        -0x1.f0d67b6e41896p-6, -0x1.b22c55df5ae83p-7, 0x1.18c38a7de6ce6p-4, -0x1.22f7a59c5da56p-3, \
        0x1.0fcb36ae3ce2ep-2, -0x1.24a43c91763cep-1, 0x1.2df748f80beeap+1, 0x1.1d2f77fcae548p+2
/* Constants as sums of parts, whose small multiples are exact but for the last. */
#define CPF_LN2_PART0 (0x1.62e42fefa38p-1)
#define CPF_LN2_PART1 (0x1.ef35793c7673p-45)
#define CPF_HALF_PI_PART0 (0x1.921fb544p+0)
#define CPF_HALF_PI_PART1 (0x1.0b4611a6p-34)
#define CPF_HALF_PI_PART2 (0x1.3198a2e037073p-69)
#define CPF_QUARTER_PI_PART0 (0x1.921fb54442d18p-1)
#define CPF_QUARTER_PI_PART1 (0x1.1a62633145c07p-55)
#define CPF_TWO_PI_PART0 (0x1.921fb548p+2)
#define CPF_TWO_PI_PART1 (-0x1.de973dcb3b39ap-29)
/* The bits of 2/pi, after two words of zeros. */
#define CPF_TWO_OVER_PI_WORDS                                                                      \
    0, 0, 0xa2f9836e, 0x4e441529, 0xfc2757d1, 0xf534ddc0, 0xdb629599, 0x3c439041, 0xfe5163ab,      \
        0xdebbc561, 0xb7246e3a, 0x424dd2e0, 0x06492eea, 0x09d1921c, 0xfe1deb1c, 0xb129a73e,        \
        0xe88235f5, 0x2ebb4484, 0xe99c7026, 0xb45f7e41, 0x3991d639, 0x835339f4, 0x9c845f8b,        \
        0xbdf9283b, 0x1ff897ff, 0xde05980f, 0xef2f118b, 0x5a0a6d1f, 0x6d367ecf, 0x27cb09b7,        \
        0x4f463f66, 0x9e5fea2d, 0x7527bac7, 0xebe5f17b, 0x3d0739f7, 0x8a5292ea, 0x6bfb5fb1,        \
        0x1f8d5d08, 0x56033046, 0xfc7b6bab
#endif

#endif
