"""Where the usual intervals fall short the summary says so, and elsewhere it does not."""

import numpy as np
import pytest

from tests.benchmarks.coverage import CATALOGUE, PAPERS, fitted
from tests.catalogue import text_of

pytestmark = pytest.mark.filterwarnings("ignore::volfit.FitWarning")  # some fits end on a limit


def fits(design):
    return [fitted(design, np.random.default_rng(seed))[1] for seed in range(3)]


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("QKernelARCH", "unseen_past"),
        ("NonlinearGARCH, absolute", "nearly_constant"),
        ("ThresholdMemoryARCH, W = 22", "searched"),
        ("InverseGammaFeedback", "lopsided"),
    ],
)
def test_the_papers_own_parameters_get_a_caution_and_a_remedy(name, kind):
    found = fits(PAPERS[name])
    assert kind in {note.kind for fit in found for note in fit.internal.inference.notes}
    for text in map(text_of, found):
        assert "cannot be trusted" in text
        assert 'conf_int(method="bootstrap")' in text


@pytest.mark.parametrize("design", [PAPERS["GARCH, c = 0.89"], CATALOGUE["PowerARCH"]])
def test_intervals_that_cover_get_none(design):
    assert not any(fit.internal.inference.notes for fit in fits(design))
