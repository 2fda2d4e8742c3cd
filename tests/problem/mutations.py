"""Damages a text file at random."""

import re

_WORDS = "0 -1 1e19 -1e30 1e-320 1e999 inf nan 1,5 7 x : [ ] ^ * <= >= = + - / $ \\ # ' \u00b2 \u0663 \u2028"
_KEYWORDS = "RANGES QMATRIX QCMATRIX OBJNAME FR MI N E free bin st PSDVAR PSDCON HCOORD FCOORD QR L="


def mutated(text, rng):
    pieces = re.split(r"(\s+)", text)
    vocabulary = [*_WORDS.split(" "), *_KEYWORDS.split(), "", "\n", *pieces]
    for _ in range(rng.randint(1, 3)):
        at, length = rng.randrange(len(pieces) + 1), rng.randint(1, 12)
        action = rng.randrange(5)
        if action == 0:
            del pieces[at : at + length]
        elif action == 1:
            start = rng.randrange(len(pieces) + 1)
            pieces[at:at] = pieces[start : start + length]
        else:
            at -= at % 2
            pieces[at : at + 1] = [rng.choice(vocabulary)]
    return "".join(pieces)
