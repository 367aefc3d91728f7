"""A worker or a cluster that is lost gives a message, and what had finished is kept."""

import os
import time
import traceback
from contextlib import nullcontext
from functools import partial

import dask
import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config

import portfolio_qp as pq
from portfolio_qp.workflows.running import cluster, parallel
from portfolio_qp.workflows.running.parallel import Workers

pytestmark = pytest.mark.filterwarnings("ignore")


def test_a_backend_without_generators_still_runs():
    with parallel_config(backend="multiprocessing"):
        assert Workers(2).run("", [callable, bool], [1, 1]) == [True, True]


@pytest.mark.parametrize("jobs", [0, 1025, -1025, 1.5])
def test_a_number_of_jobs_has_its_limit(jobs):
    with pytest.raises(pq.InputError, match="up to 1,024"):
        Workers(jobs)


def on_first_result(monkeypatch, action):
    """Stands in for the progress bar, which moves when a result has come in."""
    monkeypatch.setattr(parallel, "bar", lambda *_: nullcontext(lambda *_: action()))


def test_a_worker_that_dies_leaves_the_finished_tasks(tmp_path, monkeypatch):
    def die_after(signal, tick):
        while not signal.exists():
            time.sleep(0.01)
        os._exit(1)

    on_first_result(monkeypatch, (tmp_path / "go").touch)
    with pytest.raises(pq.PortfolioError, match="worker process died") as lost:
        Workers(2).run("", [partial(die_after, tmp_path / "go"), callable], [1, 1])
    assert lost.value.finished == {1: True} and lost.value.exit_code == 1


def local_cluster(workers):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    return LocalCluster(n_workers=workers, threads_per_worker=2, processes=False, **options)


def test_a_scheduler_without_workers_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "WORKER_WAIT", 0.0)
    with local_cluster(0) as empty, pytest.raises(pq.UnavailableError, match="no workers"):
        Workers(scheduler=empty.scheduler_address).run("", [callable], [1])


def test_a_scheduler_that_goes_away_leaves_the_finished_tasks(tmp_path, monkeypatch):
    def wait_for(signal, tick):
        while not signal.exists():
            time.sleep(0.01)

    monkeypatch.setattr(cluster, "ANSWER_WAIT", 1.0)
    impatient = dask.config.set({"distributed.comm.timeouts.connect": "1s"})  # for the clean-up
    with impatient, local_cluster(1) as leaving:
        on_first_result(monkeypatch, lambda: leaving.sync(leaving.scheduler.close))
        tasks = [partial(wait_for, tmp_path / "go"), callable]
        try:
            with pytest.raises(pq.UnavailableError, match="gone away") as lost:
                Workers(scheduler=leaving.scheduler_address).run("", tasks, [1, 1])
        finally:
            (tmp_path / "go").touch()
    assert lost.value.finished == {1: True} and lost.value.exit_code == 4


@pytest.mark.parametrize("where", ["processes", "cluster"])
def test_functions_and_estimators_run_elsewhere_and_keep_their_errors(where):
    class Diagonal:
        def fit(self, returns):
            self.covariance_ = np.diag(returns.var())

    moves = np.random.default_rng(0).normal(0, 0.01, (70, 3))
    returns = pd.DataFrame(moves, pd.bdate_range("2021-01-01", periods=70), list("ABC"))
    strategy = pq.Strategy(
        data={"window": 30},
        estimate={"mean": lambda history: history.returns.sum(), "covariance": Diagonal()},
        model={"objective": "utility"},
        benchmark={"weights": {"default": 1}},
    )

    def faulty_signal(history):
        return history.returns["Z"]

    with local_cluster(1) if where == "cluster" else nullcontext() as started:
        options = {"scheduler": started.scheduler_address} if started else {"jobs": 2}
        elsewhere = pq.backtest(strategy, returns=returns, **options)
        with pytest.raises(KeyError) as caught:
            faulty = strategy.replace({"estimate.mean": faulty_signal})
            pq.backtest(faulty, returns=returns, **options)
    assert elsewhere.to_dict() == pq.backtest(strategy, returns=returns).to_dict()
    shown = "".join(traceback.format_exception(caught.value))
    assert "in faulty_signal" in shown and "estimate.mean on 2021-02-11" in shown
