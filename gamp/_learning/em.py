"""One step of EM after each iteration, with its marginals as the posterior. Empty rows and columns take no part."""

from gamp._loop.run import Run, Step
from gamp._models.learning import Observed
from gamp._models.traits import has_own_learning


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
