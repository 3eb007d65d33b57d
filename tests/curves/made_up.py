"""The curve of a sound module."""

import numpy as np
from pvlib import pvsystem

MODEL = (9.459, 9.0e-11, 0.337, 341.0, 1.798)


def points(count=80):
    v = np.linspace(0, pvsystem.singlediode(*MODEL)["v_oc"], count)
    return v.round(3), pvsystem.i_from_v(v, *MODEL).round(3)


def message(share=1.0, **more):
    v, i = points()
    return {"v": v.tolist(), "i": (share * i).tolist(), **more}


def table(head="V,I", row=lambda v, i: f"{v},{i}", end="\n"):
    return end.join([head, *(row(*point) for point in zip(*points(), strict=True))]) + end
