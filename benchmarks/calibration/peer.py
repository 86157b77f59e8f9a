"""`sbi`'s neural posterior estimation on the Brock-Hommes data sets. Needs `pip install sbi`.

One round of it serves every data set, so it is trained once for each budget and summary.
"""

import contextlib
import io
import time

import numpy as np
import torch
from sbi.inference import NPE
from sbi.neural_nets import posterior_nn
from sbi.utils import BoxUniform


class Convolution(torch.nn.Module):
    """A learnt summary that suits a Markov process: a network on each window, then the mean."""

    def __init__(self, window):
        super().__init__()
        linear, relu = torch.nn.Linear, torch.nn.ReLU
        self.window = window
        self.each = torch.nn.Sequential(linear(window, 32), relu(), linear(32, 16), relu())

    def forward(self, series):
        return self.each(series.unfold(1, self.window, 1)).mean(dim=1)


class Silence:
    """Takes the place of sbi's tracker, which would write logs to the working directory."""

    def __getattr__(self, name):
        return lambda *arguments, **keywords: None


def moments(series):
    """The mean, the spread, the quantiles and five autocorrelations."""
    centred = series - series.mean(axis=1, keepdims=True)
    variance = centred.var(axis=1)
    lagged = [(centred[:, k:] * centred[:, :-k]).mean(axis=1) / variance for k in range(1, 6)]
    quantiles = np.quantile(series, [0, 0.25, 0.5, 0.75, 1], axis=1)
    return np.column_stack([series.mean(axis=1), np.log(variance), *quantiles, *lagged])


def posterior_draws(problem, data_sets, budget, summary, count=1000, seed=0):
    """Draws for each data set, and the CPU seconds of the training."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    rng, parameters = np.random.default_rng(seed), problem.prior.parameters

    def tensor(values):
        return torch.tensor(np.array(values), dtype=torch.float32)

    def read(runs):
        series = np.clip(np.array(runs)[:, :, 0], -10, 10)
        return tensor(moments(series) if summary == "moments" else series)

    points = problem.prior.points(rng.random((budget, len(parameters))))
    runs, start = problem.simulate(points, rng), time.process_time()
    box = BoxUniform(tensor([p.lower for p in parameters]), tensor([p.upper for p in parameters]))
    learnt = {"embedding_net": Convolution(problem.lags + 1), "z_score_x": "structured"}
    network = posterior_nn("maf", **({} if summary == "moments" else learnt))
    with contextlib.redirect_stdout(io.StringIO()):
        inference = NPE(box, network, tracker=Silence(), show_progress_bars=False)
        inference.append_simulations(tensor(points), read(runs)).train(max_num_epochs=300)
    posterior, seconds = inference.build_posterior(), time.process_time() - start
    draws = [posterior.sample((count,), x=x, show_progress_bars=False) for x in read(data_sets)]
    return [one.numpy() for one in draws], seconds
