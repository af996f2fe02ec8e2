import shutil
from contextlib import closing

import numpy as np
import pytest

from robustorder_cli import InputError, OutputError, __version__
from robustorder_cli.batch.recorded_settings import differences, record_of
from robustorder_cli.batch.results import ResultsFile
from robustorder_cli.batch.row_formats import format_of
from robustorder_cli.options.request import Request
from robustorder_cli.report.json_entries import error_entry
from tests.batch.helpers import command, job, posix_only


@pytest.fixture(params=[".csv", ".jsonl"])
def out(request, tmp_path):
    return tmp_path / f"r{request.param}"


def opened(out):
    return closing(ResultsFile(out, format_of(out)(record_of(Request(), ["fp"])), may_exist=True))


def test_a_file_cut_at_any_byte_keeps_exactly_its_whole_rows(out):
    paths = ["/é", '/日本,"']
    with opened(out) as results:
        results.begin()
        header = out.read_bytes()
        for path in paths:
            results.append(error_entry(path, "cut short"))
    whole = out.read_bytes()
    for length in range(len(whole) + 1):
        out.write_bytes(whole[:length])
        with opened(out) as results:
            results.read()
            results.begin()
        kept = whole[: whole.rfind(b"\n", 0, length) + 1] or header
        assert out.read_bytes() == kept
        assert [row.path for row in results.rows] == paths[: kept.count(b"cut short")]


def test_resume_does_only_what_is_missing_and_sorts(archive, unbroken, out):
    *header, first, second, third, fourth = unbroken[out.suffix].splitlines(keepends=True)
    out.write_bytes(b"".join([*header, fourth, second, first[:-1]]))
    mode, heard = out.stat().st_mode & ~0o044, []
    out.chmod(mode)
    job(archive, out, resume=True, heard=heard)
    assert [entry["path"][-5:] for entry in heard] == ["1.npy", "3.npy"]
    assert out.read_bytes() == b"".join([*header, first, second, third, fourth])
    assert out.stat().st_mode == mode
    assert list(out.parent.iterdir()) == [out]


def test_resume_starts_a_missing_file(archive, unbroken, tmp_path):
    job(archive, tmp_path / "r.csv", resume=True)
    assert (tmp_path / "r.csv").read_bytes() == unbroken[".csv"]


@posix_only
def test_a_cube_is_known_under_any_spelling(archive, unbroken, out, monkeypatch):
    out.write_bytes(unbroken[out.suffix])
    (out.parent / "link").symlink_to(archive)
    monkeypatch.chdir(archive)
    for folder in (".", f"../{archive.name}/", out.parent / "link", "é2.npy"):
        assert job(folder, out, resume=True) == (4, 0, 4, 0, 0)
    assert out.read_bytes() == unbroken[out.suffix]


def test_rows_of_other_files_and_releases_are_kept_with_a_note(archive, unbroken, out):
    old, heard = unbroken[out.suffix].replace(f'"{__version__}"'.encode(), b'"0.0.1"'), []
    out.write_bytes(old)
    job(archive, out, resume=True, patterns=["*1.npy"], heard=heard)
    assert "3 of the rows" in heard[0] and "robustorder 0.0.1" in heard[1]
    assert out.read_bytes() == old


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"methods": ("fp", "aic")}, "--method fp there, fp,aic here"),
        ({"options": {"alpha": 1}}, "--alpha 0.0 there, 1.0 here"),
        ({"options": {"nodata": 0}}, "--nodata not given there, 0.0 here"),
        ({"options": {"drop_bands": "2"}}, "--drop-bands not given there, 2 here"),
    ],
)
def test_other_settings_are_refused(archive, unbroken, out, change, message):
    torn = unbroken[out.suffix][:-9]
    out.write_bytes(torn)
    with pytest.raises(OutputError, match=message):
        job(archive, out, resume=True, **change)
    assert out.read_bytes() == torn


def test_a_mask_is_known_by_its_pixels(archive, tmp_path):
    out, mask, moved = (tmp_path / name for name in ("r.csv", "mask.npy", "moved.npy"))
    with pytest.raises(InputError, match=r"the mask .* no such file"):
        job(archive, out, options={"mask": mask})
    np.save(mask, np.tri(20, dtype="u1"))
    job(archive, out, options={"mask": mask})
    shutil.move(mask, moved)
    assert job(archive, out, resume=True, options={"mask": moved}) == (4, 0, 4, 0, 0)
    np.save(mask, np.tri(20, dtype="u1").T)
    with pytest.raises(OutputError, match="marked other pixels"):
        job(archive, out, resume=True, options={"mask": mask})


@pytest.mark.parametrize(
    "content",
    [
        b"my notes",
        b"\nmy notes",
        b"path,status,bands,pixels,fp,error,notes\n",
        b'{"path": "a", "status": "ok"}',
        b'{"path": "a", "status": "ok"}\n',
        b"[1]\n",
        b"\xff\0\n",
    ],
)
def test_a_foreign_file_is_left_alone(archive, out, content):
    out.write_bytes(content)
    with pytest.raises(OutputError, match="not a results file"):
        job(archive, out, resume=True)
    assert out.read_bytes() == content


def test_damage_in_the_middle_is_named_and_left_alone(archive, unbroken, out):
    lines = unbroken[out.suffix].splitlines(keepends=True)
    lines[2] = lines[2][:-20] + b"\n"
    out.write_bytes(b"".join(lines))
    with pytest.raises(OutputError, match=r"line 3 of .* is damaged"):
        job(archive, out, resume=True)
    assert out.read_bytes() == b"".join(lines)


def test_a_later_format_is_refused(archive, unbroken, out):
    out.write_bytes(unbroken[out.suffix].replace(b"1,", b"99,"))
    with pytest.raises(OutputError, match="later robustorder"):
        job(archive, out, resume=True)


@pytest.mark.parametrize("flag", ["resume", "overwrite"])
def test_a_second_run_on_one_file_is_refused(archive, unbroken, out, flag):
    out.write_bytes(unbroken[out.suffix])
    with opened(out), pytest.raises(OutputError, match="another run is writing"):
        job(archive, out, **{flag: True})
    assert out.read_bytes() == unbroken[out.suffix]


@posix_only
def test_a_full_disk_is_an_error_that_leaves_whole_rows(archive, unbroken, tmp_path):
    import resource

    out, room = tmp_path / "r.csv", len(unbroken[".csv"]) - 9

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    # Under the limit, Python would leave its compiled modules cut short.
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONDONTWRITEBYTECODE", "1")
        done = command(archive, "-o", out, "-m", "fp", preexec_fn=limit)
    assert done.returncode == 1
    assert "check the free space" in done.stderr and "Traceback" not in done.stderr
    assert out.read_bytes().splitlines(True) == unbroken[".csv"].splitlines(True)[:-1]


def test_an_option_that_an_earlier_release_lacked_is_no_difference_unless_given():
    wanted = record_of(Request(), ["fp"])
    assert differences({"methods": ["fp"]}, wanted) == []
    given = record_of(Request.of({"min_angle": 3, "center": True}), ["fp"])
    assert len(differences({"methods": ["fp"]}, given)) == 2
