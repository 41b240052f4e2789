import numpy as np
import pytest
from scipy.signal import freqz, gammatone

import mdfront
from mdfront.features.filterbank import band_centres, bin_frequencies, mel_filters
from tests.helpers import DEMO, read_table

AUDITORY = mdfront.MelConfig(filterbank="gammatone", num_mel_bins=64, low_freq=50, preemphasis_coefficient=0)


def test_centres_are_even_in_erb_rate():
    centres = band_centres(AUDITORY)
    assert centres[[0, -1]] == pytest.approx([50, 8000])
    assert np.ptp(np.diff(21.4 * np.log10(1 + 0.00437 * centres))) < 1e-6


@pytest.mark.parametrize("channel", [15, 30, 50])
def test_a_channel_has_a_gammatone_filters_response(channel):
    taps, _ = gammatone(band_centres(AUDITORY)[channel], "fir", numtaps=2000, fs=16000)
    response = np.abs(freqz(taps, worN=bin_frequencies(AUDITORY), fs=16000)[1]) ** 2
    np.testing.assert_allclose(mel_filters(AUDITORY)[:, channel], response, atol=0.01)


def test_it_is_a_type_of_feature(cli, audio):
    cli("features", "--type=auditory", "--dither=0", DEMO, "ark:out")
    assert np.array_equal(read_table("ark:out")["noisy"], mdfront.log_mel(audio, AUDITORY))
