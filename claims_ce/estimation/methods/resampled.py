"""The methods whose replicates come from the bootstrap, which fits every model again."""

from claims_ce.estimation.core.estimator import Estimator
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.uncertainty.bootstrap import Runner
from claims_ce.estimation.uncertainty.inference import Inference, from_resamples
from claims_ce.study.analysis import Analysis


class Resampled(Estimator):
    replicates_in_words = "bootstrap replicates, each refitting every model"

    def with_replicates(self, fitted: Fitted, settings: Analysis, runner: Runner) -> Inference:
        return from_resamples(self, fitted, settings, runner)
