"""A kernel's quick test for the kinds of its last call never takes other arguments for those."""

from itertools import product

import numpy as np

from volfit.numerics.plain.entry import kinds_of, recogniser

TABLE = np.arange(12.0).reshape(3, 4)
VALUES = [
    *(1, np.int32(1), 1.0, np.float64(1), True, (), (1, 2.0), (1.0, 2), (1, 2.0, 3), ((1,), TABLE)),
    *(TABLE, TABLE.T, TABLE[::2], TABLE[0], TABLE[:, 0], TABLE[:1, 0], TABLE[0, ::-1]),
    *(TABLE.astype(int), TABLE > 0),
]
NOT_PLAIN = [None, "a", [1, 2.0], np.array(1.0), TABLE.astype(">f8"), np.ma.array(TABLE)]


def test_it_recognises_just_what_has_the_same_kinds():
    for known, given in product(VALUES, VALUES + NOT_PLAIN):
        kinds, flat = kinds_of((known, 2), []), []
        found = recogniser(kinds)((given, 3))
        assert (found is not None) == (kinds_of((given, 3), flat) == kinds), (known, given)
        assert found is None or list(map(id, found)) == list(map(id, flat))
