"""A Pico W's flash as release 0.2.0 left it, with every kind of file that a node stores."""

import shutil
from pathlib import Path

from tests.support.nodes import attached
from tkp_host.virtual import AccessPoint, VirtualBoard


def test_a_node_of_0_2_0_starts_with_all_that_it_had(tmp_path):
    shutil.copytree(Path(__file__).with_name("stored_0_2_0"), tmp_path / "tkp-node")
    elsewhere = AccessPoint("other")  # The stored broker is not this test's.
    with (
        VirtualBoard("worn-pump", board="pico_w", flash=tmp_path, access_point=elsewhere) as model,
        attached(model) as node,
    ):
        status, rows = node.status(), node.download().csv(utc=True).splitlines()
    assert (status["boot"], status["problems"], status["name"]) == (4, [], "pump")
    assert status["settings"]["sensor"] == "40mV/g"
    assert status["settings"]["watch"] == [{"hz": 87.3, "limit": 0.1}]
    assert status["network"]["mqtt"] == "mqtt://localhost:18830"
    assert status["calibration"]["gain"] == 1.019508
    assert rows[1] == "2,1.0000,0.030550,0.353550,1.574250,,g,,,"
    assert rows[20] == (
        "3,6.0000,0.037225,0.351300,1.564150,alarm|line|watch=87.3,g,0.155300,87.286,"
        "2026-12-24T17:34:29.823Z"
    )
    assert '"log": "c11878f09ab6"' in (tmp_path / "tkp-node/sent").read_text()
