"""One seed gives one result, on any number of real Dask workers."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import psutil
import pytest
from distributed import Client, LocalCluster

from cusumd._commands.simulate.function import simulate
from cusumd.detector.errors import InputError
from cusumd.simulator.engines import workers
from cusumd.simulator.engines.workers import no_tick, runner
from tests.support.processes import cusumd_json, free_port
from tests.support.simulating import make_plan, plan_data, write_plan

NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


@contextmanager
def cluster_lacking_cusumd_on(*lacking):
    """A scheduler and a worker in processes of their own. Those named cannot import cusumd."""
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    nodes = {"scheduler": f"Scheduler(port={port}", "worker": f"Worker({address!r}, nthreads=1"}
    with ExitStack() as stack:
        for name, node in nodes.items():
            program = f"""
import asyncio, sys, distributed
if {name in lacking}:
    sys.modules["cusumd"] = None
async def main():
    await (await distributed.{node}, host="127.0.0.1", **{NO_DASHBOARD})).finished()
asyncio.run(main())"""
            process = subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
        Client(address, timeout=120).close()
        yield address


@pytest.mark.slow
def test_a_scheduler_needs_no_cusumd():
    options = {"runs": 50, "seed": 3}
    with cluster_lacking_cusumd_on("scheduler") as address:
        result = simulate(make_plan(), scheduler=address, **options)
    assert result.to_json() == simulate(make_plan(), **options).to_json()


@pytest.mark.slow
def test_a_worker_without_cusumd_is_named():
    with (
        cluster_lacking_cusumd_on("scheduler", "worker") as address,
        pytest.raises(InputError, match=r"the worker tcp://127.0.0.1:\d+ has no cusumd"),
    ):
        simulate(make_plan(), scheduler=address)


def test_local_workers_run_any_function_in_order_and_listen_only_on_spare_loopback_ports(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", None)

    def square(number, tick):
        if number < 0:
            raise InputError("a negative number")
        return number**2

    with runner(workers=2) as run:
        assert list(run(square, range(20), no_tick)) == [number**2 for number in range(20)]
        with pytest.raises(InputError, match="a negative number"):
            list(run(square, [1, -1], no_tick))
        sockets = psutil.Process().net_connections()
    listening = [found.laddr for found in sockets if found.status == "LISTEN"]
    assert {address.ip for address in listening} == {"127.0.0.1"}
    assert 8787 not in [address.port for address in listening]
    assert list(tmp_path.iterdir()) == []


def test_ctrl_c_waits_until_the_cluster_has_started_and_then_closes_it(monkeypatch, request):
    @contextmanager
    def interrupted_cluster(**options):
        signal.raise_signal(signal.SIGINT)
        try:
            yield
        finally:
            closed.append(True)

    closed, handler = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, handler))
    monkeypatch.setattr("distributed.LocalCluster", interrupted_cluster)
    with pytest.raises(KeyboardInterrupt), runner(workers=2):
        pass
    assert closed


@pytest.mark.slow
def test_local_workers_give_the_result_of_one_process(tmp_path):
    command = ["simulate", write_plan(tmp_path, plan_data()), "--runs", 4000, "--seed", 3]
    assert cusumd_json(*command, "--workers", 2) == cusumd_json(*command)


@pytest.mark.slow
def test_a_worker_killed_midway_changes_nothing():
    def sawtooth(step):
        return step.readings + step.elapsed % 3

    options = {"attack": sawtooth, "runs": 30_000, "seed": 3, "compare": "none"}
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", scheduler_kwargs=NO_DASHBOARD
    )
    with cluster, Client(cluster) as client:
        victims, killed_at = list(client.run(os.getpid).values()), []

        def kill_one(task, done):
            if done > 0.3 and not killed_at:
                os.kill(victims[0], signal.SIGKILL)
                killed_at.append(done)

        result = simulate(
            make_plan(), scheduler=cluster.scheduler_address, progress=kill_one, **options
        )
        assert victims[0] not in client.run(os.getpid).values()
    assert killed_at[0] < 0.5
    assert result.to_json() == simulate(make_plan(), **options).to_json()


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{port}", "nonsense://127.0.0.1:{port}"])
def test_an_absent_scheduler_is_one_message(address, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with pytest.raises(InputError, match="no Dask scheduler"):
        simulate(make_plan(), scheduler=address.format(port=free_port()))
