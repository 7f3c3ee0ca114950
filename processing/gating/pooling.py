"""The evidence of all channels together that they follow the CO2, at each delay."""

import numpy as np

from ...records.streams import Array

MANY = 24  # channels; with fewer, their median says too little of what they share
NORMAL_IQR = 1.349
EFFECT_Z = 4.0  # the z that is expected of a channel that follows the breath faintly
COMMON = 0.1  # the share of the channels that follow it in a spectrum of breath; in another, only one may
FALLING = 0.25  # as likely as rising: a reagent ion, or a compound of the room
SURE = 30.0  # a log likelihood ratio beyond which the mixture adds nothing


def pooled(z: Array) -> Array:
    """The log of the Bayes factor for each row of `z`, which has a column for each channel and a last for their mean.

    Each channel either follows the breath or is noise. Noise then exceeds a value x with a chance under exp(-x).
    """
    channels = z.shape[1] - 1
    if channels >= MANY:
        # A flickering source moves all channels at once, and one chance match would be counted for each of them.
        ranked = np.sort(z[:, :-1], axis=1)
        lower, middle, upper = (ranked[:, [round(share * (channels - 1))]] for share in (0.25, 0.5, 0.75))
        z = np.hstack([(z[:, :-1] - middle) / np.maximum((upper - lower) / NORMAL_IQR, 1), z[:, -1:]])
    elif channels > 0:
        z = z[:, :-1]
    log_ratio = z**2 / 2 * EFFECT_Z**2 / (1 + EFFECT_Z**2)
    ratio = np.exp(np.minimum(log_ratio, SURE)) * np.where(z > 0, 2, 2 * FALLING) / (1 + FALLING)
    ratio /= np.sqrt(1 + EFFECT_Z**2)
    few, common = (np.log1p(share * (ratio - 1)).sum(axis=1) for share in (1 / (channels + 1), COMMON))
    return np.logaddexp(few, common) - np.log(2) + np.maximum(log_ratio - SURE, 0).sum(axis=1)
