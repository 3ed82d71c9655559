"""Configs, sidecars, and reports that serve as configs."""

import hashlib
import json
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from tvrestore.errors import SettingsError
from tvrestore.io import config_layer, read_sidecar, write_sidecar
from tvrestore.io.config import documents

CLEAN = {"sigma": (1, 2.5), "model": "tv2l1", "mu": 0.001, "normalize": False, "max_iter": 10}
TEXT = "sigma: [1, 2.5]\nmodel: tv2l1\nmu: 1e-3\nnormalize: false\nmax_iter: 10\n"


def config(content):
    Path("c.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return config_layer("c.yaml").values


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.upper(),
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n\r\n").encode("utf-16"),
        f"# Größe\n{TEXT}".encode("cp1252"),
        f"---\nformat: 1\n{TEXT}---\n",
        f"```yaml\n{TEXT}```\n",
        TEXT.replace(": ", ":\t"),
        TEXT.replace(": ", ":\u00a0"),
        TEXT.replace(" [1, 2.5]", "\n\t- 1\n\t- 2.5"),
        TEXT.replace("max_iter: 10", "Max-Iter: 010"),
        json.dumps(CLEAN, indent="\t"),
        json.dumps({"format": 1, "snr": 3.0, "settings": CLEAN}),
        json.dumps([{"format": 1, "settings": CLEAN}]),
    ],
)
def test_each_way_of_saving_gives_the_same_settings(content):
    assert config(content) == CLEAN


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("sigma: 1\nSIGMA: 2", "set twice"),
        ("sigam: 1", "Did you mean sigma"),
        ("mu: 0,2", "decimal point"),
        ("sigma = 1", "such as sigma: 1.5"),
        ("sigma: 1\nmu: [", "is not YAML"),
        ("sigma: 1\n---\nmu: 2", "several YAML documents"),
        ("reference: é.png".encode("cp1252"), "line 1 .* UTF-8"),
        ("format: 2\nnovelty: 1", "format 2.* Upgrade"),
        ('{"format": 2, "settings": {}}', "format 2.* Upgrade"),
        ('{"format": 0}', "must be 1"),
        ("format: png", "--format"),
        ('{"format": 1, "input": "a.png", "error": "bad"}', "run that failed"),
        ('[{"settings": {}}, {"settings": {}}]', "one image"),
        ("a: &a [1, 1]\nb: [*a, *a]", "alias"),
        ("psf: " + "[" * 50 + "]" * 50, "levels deep"),
        ("[" * 50 + "]" * 50, "levels deep"),
        ("[" * 100_000, "levels deep"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\0", "c.yaml"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_a_wrong_config_is_named(content, cause):
    with pytest.raises(SettingsError, match=cause):
        config(content)


def test_yaml_never_runs_code():
    with pytest.raises(SettingsError, match="tag"):
        config("sigma: !!python/object/apply:os.mkdir [ran]")
    assert not Path("ran").exists()


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.text("a1:-?[]{},&*!|>'\"\\#%\n\t é\x01\x85", max_size=20))
def test_any_text_gives_data_or_one_line(text):
    try:
        json.dumps(documents._parse(text))
    except SettingsError as error:
        assert "\n" not in str(error)


def test_a_path_is_relative_to_its_config(tmp_path):
    Path("sub").mkdir()
    Path("sub/c.yaml").write_text("psf: 1e3")
    assert config_layer("sub/c.yaml").values["psf"].files == (tmp_path / "sub/1e3",)


def test_a_preset_is_found_by_name_unless_a_file_has_it():
    assert config_layer("Example1").values["mu"] == 0.2
    Path("example1").write_text("mu: 7")
    assert config_layer("example1").values["mu"] == 7
    with pytest.raises(SettingsError, match="one of default, example1"):
        config_layer("example9")


@pytest.mark.parametrize("name", ["kernel é.png", "auto", "disk:3", "null", "#1.txt"])
def test_a_sidecar_moves_with_its_folder(tmp_path, name):
    Path("old/out").mkdir(parents=True)
    Path("old/out/in.png").write_bytes(b"image")
    paths = {"psf": tmp_path / "old/out" / name, "reference": tmp_path / "old/true.png"}
    write_sidecar(Path("old/out/in.png"), {**paths, "cross_channel": [[1.0, 0.0]] * 2})
    Path("old").rename("new")
    layer, warnings = read_sidecar(Path("new/out/in.png"))
    assert warnings == []
    assert layer.values["psf"].source.resolve() == tmp_path / "new/out" / name
    assert layer.values["reference"].resolve() == tmp_path / "new/true.png"
    assert layer.values["cross_channel"] == [[1, 0], [1, 0]]


def test_a_sidecar_belongs_to_one_image():
    Path("in.png").write_bytes(b"image")
    assert read_sidecar(Path("in.png")) == (None, [])
    write_sidecar(Path("in.png"), {"sigma": 2.0})
    checksum = f"sha256:{hashlib.sha256(b'image').hexdigest()}"
    written = yaml.safe_load(Path("in.png.yaml").read_bytes())
    assert written == {"format": 1, "checksum": checksum, "sigma": 2}
    Path("in.png").write_bytes(b"another")
    layer, (warning,) = read_sidecar(Path("in.png"))
    assert layer is None and warning.code == "sidecar_mismatch"
    assert config_layer("in.png.yaml").values == {"sigma": 2}


def test_a_sidecar_written_by_hand_needs_no_checksum():
    Path("in.png.yaml").write_text("sigma: 3")
    assert read_sidecar(Path("in.png"))[0].values == {"sigma": 3}


def test_a_config_from_another_keyboard_or_editor_means_the_same():
    Path("caf\u00e9.png").touch()
    text = '// mine\n{"mask": "cafe\u0301.png",\n  // why\n  "boundary": "ｏｐｅｎ"}'
    Path("c.json").write_text(text, "utf-8")
    values = config_layer("c.json").values
    assert values["mask"].samefile("caf\u00e9.png") and values["boundary"] == "open"
