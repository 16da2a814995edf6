"""One step of EM after each iteration, with its marginals as the posterior. Empty rows and columns take no part."""

import numpy as np

from gamp._loop.run import Run, Step
from gamp._models.learning import Observed
from gamp._models.pair import Models
from gamp._models.traits import has_own_learning
from gamp._numerics.norms import squared
from gamp._types import Array
from gamp.channels import Channel


def learn_prior(run: Run, step: Step) -> tuple[Run, Step]:
    models = run.models
    if not (seen := models.seen(step.restored))[0].size:
        return run, step
    return run._replace(models=models._replace(prior=models.prior.learned(*seen)._resolved(*seen))), step


def learn_channel(run: Run, step: Step) -> tuple[Run, Step]:
    models, record = run.models, step.restored
    # A fit that is exact to the last digit shows no noise to measure.
    if not record.s_hat.any():
        return run, step
    if has_own_learning(models.channel):
        channel = models.channel.learned(record.s_hat, record.tau_s)
    else:
        inputs = record.p_hat, models.y, record.tau_p
        channel = models.channel._em_step(Observed(record.s_hat, record.tau_s, inputs, record.z_hat))
    return run._replace(models=models._replace(channel=channel)), step


def resolved_channel(models: Models, z: Array, is_used: Array) -> Channel:
    """The channel, with a learned noise that is no less than the misfit of z. At a fixed point it is not. But a noise
    on its way to 0 goes on falling after z has settled, to the tolerance or to rounding.
    """
    channel, linear = models.channel, models.channel._linear
    if not (models.learns_channel and linear and is_used.any()) or has_own_learning(channel):
        return channel
    misfits = squared(models.y - linear.offset - linear.gain * z) / linear.var
    factor = float(np.mean(misfits[is_used])) / channel._mean_count
    return channel.with_noise(factor * channel._noise_var()) if factor > 1 else channel
