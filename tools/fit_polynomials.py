"""Prints csrc/kernels/cpf_constants.h: near-minimax polynomials and split constants, from mpmath.

The constants are part of what a seed means, so a change to them is a change of format.
"""

import mpmath as mp

mp.mp.prec = 1500

# name: (comment, function, interval, terms in float32, terms in float64)
POLYNOMIALS = {
    "EXP": (
        "exp(r) = 1 + r + r^2 P(r) for |r| <= ln(2)/2",
        lambda r: (mp.expm1(r) - r) / r**2,
        (-0.3466, 0.34661),
        5,
        10,
    ),
    "EXP2": (
        "2^r = 1 + r P(r) for |r| <= 1/2",
        lambda r: mp.expm1(r * mp.ln2) / r,
        (-0.5, 0.50001),
        5,
        11,
    ),
    "LOG": (
        "2 atanh(s) = 2 s + s z P(z), z = s^2, for |s| <= 3 - 2 sqrt(2)",
        lambda z: (2 * mp.atanh(mp.sqrt(z)) / mp.sqrt(z) - 2) / z,
        (0, 0.029438),
        3,
        7,
    ),
    "RADIUS": (
        "-4 atanh(s) = s P(z), z = s^2, for |s| <= 3 - 2 sqrt(2)",
        lambda z: -4 * mp.atanh(mp.sqrt(z)) / mp.sqrt(z),
        (0, 0.029438),
        3,
        7,
    ),
    "SIN": (
        "sin(r) = r + r z P(z), z = r^2, for |r| <= pi/4",
        lambda z: (mp.sin(mp.sqrt(z)) / mp.sqrt(z) - 1) / z,
        (0, 0.6172),
        3,
        6,
    ),
    "COS": (
        "cos(r) = 1 + z P(z), z = r^2, for |r| <= pi/4",
        lambda z: (mp.cos(mp.sqrt(z)) - 1) / z,
        (0, 0.6172),
        4,
        7,
    ),
    "ATAN": (
        "atan(t) = t + t z P(z), z = t^2, for |t| <= tan(pi/8)",
        lambda z: (mp.atan(mp.sqrt(z)) / mp.sqrt(z) - 1) / z,
        (0, 0.17158),
        5,
        11,
    ),
}

# For each width, the largest s = -log(4 u (1 - u)) that a uniform gives, and the number of terms.
QUANTILE_FITS = {32: (16, 16), 64: (22, 32)}

# name: (value, bits of each part in float32, in float64). Short parts multiply exactly.
SPLITS = {
    "LN2": (mp.ln2, (15, 24), (42, 53)),  # both parts positive, or log(inf) would be NaN
    "HALF_PI": (mp.pi / 2, (13, 13, 13, 24), (33, 33, 53)),
    "QUARTER_PI": (mp.pi / 4, (21, 24), (50, 53)),
    "TWO_PI": (2 * mp.pi, (12, 24), (30, 53)),
}


def rounded(value: mp.mpf, bits: int) -> float:
    with mp.workprec(bits):
        return float(+value)


def literal(value: float, width: int) -> str:
    mantissa, exponent = value.hex().split("p")
    return f"{mantissa.rstrip('0').rstrip('.')}p{exponent}{'f' * (width == 32)}"


def print_normal_quantile(width: int) -> None:
    reach, n_terms = QUANTILE_FITS[width]

    def ratio(t: mp.mpf) -> mp.mpf:
        centred = mp.sqrt(-mp.expm1(-(t + 1) * reach / 2))
        return mp.sqrt(2) * mp.erfinv(centred) / centred

    with mp.workprec(300):
        terms = mp.chebyfit(ratio, (-1, 1), n_terms)
    literals = [literal(rounded(term, 24 if width == 32 else 53), width) for term in terms]
    print("/* The normal quantile of u is (2 u - 1) P(t), t = -SCALE log(4 u (1 - u)) - 1. */")
    print(f"#define CPF_QUANTILE_SCALE ({literal(2 / reach, width)})")
    print(f"#define CPF_QUANTILE_TERMS {', '.join(literals)}")


def print_width(width: int) -> None:
    bits = 24 if width == 32 else 53
    for name, (comment, function, interval, *terms) in POLYNOMIALS.items():
        print(f"/* {comment} */")
        for power, value in enumerate(mp.chebyfit(function, interval, terms[width == 64])[::-1]):
            print(f"#define CPF_{name}_P{power} ({literal(rounded(value, bits), width)})")
    print_normal_quantile(width)
    print("/* Constants as sums of parts, whose small multiples are exact but for the last. */")
    for name, (rest, *sizes) in SPLITS.items():
        for number, size in enumerate(sizes[width == 64]):
            part = rounded(rest, size)
            print(f"#define CPF_{name}_PART{number} ({literal(part, width)})")
            rest -= part
    n_words = 8 if width == 32 else 38
    words = [int(2 / mp.pi * 2 ** (32 * i)) % 2**32 for i in range(1, n_words + 1)]
    print("/* The bits of 2/pi, after two words of zeros. */")
    print(f"#define CPF_TWO_OVER_PI_WORDS 0, 0, {', '.join(f'0x{word:08x}' for word in words)}")


if __name__ == "__main__":
    print("/* Written by tools/fit_polynomials.py. */")
    print("#ifndef CPF_CONSTANTS_H\n#define CPF_CONSTANTS_H\n\n#if CPF_WIDTH == 32")
    print_width(32)
    print("#else")
    print_width(64)
    print("#endif\n\n#endif")
