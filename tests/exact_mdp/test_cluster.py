"""A real scheduler and two worker processes, on loopback."""

import os
import signal
import socket
from dataclasses import asdict

import pytest
from distributed import LocalCluster
from helpers import EXAMPLES

import turnstile
from exact_mdp.runtime import cluster as module

pytestmark = pytest.mark.xdist_group("cluster")
GRID = ("--claim", "proposition-1", "--vary", "severe.violation=0,3*s,9*s", "--vary", "discount=0.5:0.9:0.1")


@pytest.fixture(scope="module")
def dask():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as running:
        yield running


def test_a_sweep_on_the_cluster_equals_a_local_one(dask, cli, tmp_path):
    sweep = ("sweep", EXAMPLES / "two-classes.toml", *GRID, "--out", tmp_path, "--json")
    before = dask.scheduler.n_tasks
    there, here = cli(*sweep, "--scheduler", dask.scheduler_address), cli(*sweep, "--workers", 1)
    assert there.json == here.json and dask.scheduler.n_tasks - before == len(here.json["points"])


def test_a_search_is_the_same_when_a_worker_is_killed(dask):
    victim, seen = dask.workers[0].pid, []

    def kill_one(task, done):
        seen.append(task)
        if len(seen) == 1:
            os.kill(victim, signal.SIGKILL)

    options = {"classes": 1, "seed": 3, "max_states": 9, "max_coefficient": 3, "seconds": 600}
    with turnstile.cluster(dask.scheduler_address):
        there = turnstile.search("total-occupancy", progress=kill_one, **options)
    here = turnstile.search("total-occupancy", workers=1, **options)
    assert victim not in [worker.pid for worker in dask.workers.values()]
    assert (there.instance, asdict(there.coverage), there.minimality) == (
        here.instance,
        asdict(here.coverage),
        here.minimality,
    )


def test_a_workers_refusal_reaches_the_user(dask, cli, tmp_path):
    sweep = ("sweep", EXAMPLES / "one-class.toml", "--claim", "theorem-1", "--vary", "holding.jail=1/(s - 5),s")
    run = cli(*sweep, "--out", tmp_path, "--scheduler", dask.scheduler_address)
    assert run.code == 2 and "division by zero" in run.err


def test_a_scheduler_that_is_not_there(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(module, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held but never listening, so nothing else can be there
        for address in (f"tcp://127.0.0.1:{ours.getsockname()[1]}", "no port"):
            run = cli("search", "theorem-1", "--out", tmp_path, "--scheduler", address)
            assert run.code == 2 and f"scheduler = {address}: cannot connect" in run.err


def test_the_dashboards_port_and_tls_without_certificates(dask, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(module, "CONNECT_SECONDS", 0.5)
    dashboard = f"127.0.0.1:{dask.scheduler.http_server.port}"
    for address, hint in ((dashboard, "dashboard"), (dask.scheduler_address.replace("tcp", "tls"), "certificates")):
        run = cli("search", "theorem-1", "--out", tmp_path, "--scheduler", address)
        assert run.code == 2 and "cannot connect" in run.err and hint in run.err
