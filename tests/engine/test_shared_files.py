"""Files and locks that two programs use at once. Windows allows less there than other systems."""

import logging
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from benches import steady, write_bench
from endings import WINDOWS

import pvemu
from pvemu.control import transcript
from pvemu.locks import exclusive, is_held
from pvemu.outputs import replacing, rewrite

on_windows = pytest.mark.skipif(not WINDOWS, reason="other systems allow it")


def test_those_who_only_look_at_a_lock_do_not_seem_to_hold_it(tmp_path):
    with exclusive(key := str(tmp_path), "busy"):
        assert is_held(key)
    with ThreadPoolExecutor(4) as lookers:
        assert not any(lookers.map(is_held, [key] * 2000))


def test_a_page_that_a_reader_keeps_open_is_written_all_the_same(tmp_path):
    (page := tmp_path / "status.html").write_text("old")
    with page.open():
        rewrite(page, "new")
    assert [(one.name, one.read_text()) for one in tmp_path.iterdir()] == [("status.html", "new")]


def test_a_reader_that_lets_go_soon_is_waited_for(tmp_path):
    (path := tmp_path / "rows.csv").write_text("old")
    with replacing(path) as draft:
        draft.write_text("new")
        threading.Timer(0.3, path.open().close).start()
    assert path.read_text() == "new"


def test_a_run_ends_whole_while_a_reader_keeps_its_file_open(lab):
    process = lab.start(lab.bench(), 4)
    with lab.output.open("rb"):
        assert process.wait(60) == 0
    run = pvemu.open_run(lab.output)
    assert (run.status, run.output, run.summary()["missing_s"]) == ("completed", "off", 0)
    assert not list(lab.folder.glob(".*"))


def test_a_transcript_goes_on_past_its_size_while_it_is_followed(tmp_path, monkeypatch):
    monkeypatch.setattr(transcript, "MOST_BYTES", 200)
    (path := tmp_path / "traffic.log").touch()
    with path.open(), transcript.transcribing(path, append=False):
        for number in range(8):
            logging.getLogger("pvemu").debug("line %d", number)
    kept = (tmp_path / "traffic.log.1").read_text() + path.read_text()
    assert [line[-1] for line in kept.splitlines()] == list("01234567")


@on_windows
@pytest.mark.parametrize("how", ["--force", "--resume"])
def test_a_run_file_that_is_open_elsewhere_is_refused_and_kept(lab, cli, how):
    bench = lab.bench("off@3")
    with pytest.raises(pvemu.RunError):
        lab.run(bench, 10)
    before, arguments = lab.output.read_bytes(), (bench, steady(lab.folder, 10), "--fast", how)
    with lab.output.open("rb"):
        done = cli("run", *arguments, "-o", lab.output)
    assert done.status == 2 and done.err.count("\n") == 1
    assert "another program has it open" in done.err and lab.output.read_bytes() == before
    assert cli("run", *arguments, "-o", lab.output).status == 0


@on_windows
def test_a_colon_in_a_name_is_refused(cli, tmp_path):
    done = cli("curve", write_bench(tmp_path), "-o", tmp_path / "at 12:30.csv")
    assert done.status == 2 and "Windows allows no :" in done.err
