import pytest
from samples import FLAGS


@pytest.mark.parametrize(
    ("more", "status", "phrases"),
    [
        ([], 0, ["ē = 0.636945277", "Search right", "0.7071068", "dz*/dPR_r = 1.158765"]),
        (["--p1", "2"], 0, ["Search left"]),
        (["--p1", "1"], 0, ["no trade pays", "after 0 steps"]),
        (["--e1-max", "0.7"], 0, ["e1 stands at its upper bound"]),
        (["--e1-min", "0.9", "--e2-min", "0.9"], 0, ["slack"]),
        (["--e1-max", "0.4"], 1, ["out of reach"]),
    ],
)
def test_each_kind_of_case(cli, more, status, phrases):
    run = cli("explain", *FLAGS, *more)
    assert run.status == status
    assert [phrase for phrase in phrases if phrase not in " ".join(run.out.split())] == []


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_the_figure(cli, tmp_path, suffix, start):
    cli("explain", *FLAGS, "--out", tmp_path / f"figure.{suffix}")
    assert (tmp_path / f"figure.{suffix}").read_bytes().startswith(start)
