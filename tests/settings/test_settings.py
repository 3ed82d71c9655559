import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tvrestore.errors import SettingsError
from tvrestore.settings import SPECS, Layer, resolve
from tvrestore.settings.psf import Measured, Motion, UnknownWithin

DEFAULT_YAML = yaml.safe_load((Path(__file__).parents[2] / "configs/default.yaml").read_bytes())
DEFAULTS = Layer.parse("default", {k: v for k, v in DEFAULT_YAML.items() if k != "format"})
repeatable = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def parsed(name, value):
    return Layer.parse("flag", {name: value}).values[name]


def layered(command="deblur", **layers):
    return resolve(command, DEFAULTS, *(Layer.parse(name, raw) for name, raw in layers.items()))


def test_the_default_file_names_every_setting_but_the_other_kinds_of_blur():
    assert set(SPECS) - set(DEFAULTS.values) == {"psf", "h1", "h2"}


@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        ("tone", {}, True),
        ("tone", {"tone": "auto"}, True),
        ("tone", {"tone": "linear"}, False),
        ("tone", {"model": "tv2l2"}, False),
        ("tone", {"mu": 0.1}, False),
        ("nonnegative", {"tone": "linear"}, True),
        ("nonnegative", {"nonnegative": False}, False),
        ("mask", {"mask": "none"}, False),
        ("mask", {"mask": np.ones((2, 2))}, False),
    ],
)
def test_a_setting_may_be_chosen_only_if_it_and_model_and_mu_are_open(name, flags, expected):
    assert layered(flag=flags).may_choose(name) is expected


def test_the_defaults_are_the_documented_ones():
    documented = {
        **{"sigma": 1, "r": None, "normalize": True, "boundary": "auto", "seed": 0},
        **{"model": "auto", "mu": "auto", "color": "independent", "second_order": 0},
        **{"nonnegative": False, "solver": "fast", "arnoldi_steps": 1, "precision": "single"},
    }
    assert {name: getattr(layered(), name) for name in documented} == documented
    assert layered("blur").boundary == "zero"


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("tol", "1e-3", 0.001),
        ("max_iter", "1e3", 1000),
        ("mu", " AUTO ", "auto"),
        ("mu", np.float32(0.5), 0.5),
        ("model", "TV2L1", "tv2l1"),
        ("sigma", "1, 2.5", (1, 2.5)),
        ("sigma", np.array([1, 2.5]), (1, 2.5)),
        ("sigma", [2], 2),
        ("normalize", "No", False),
        ("normalize", 0, False),
        ("nonnegative", np.True_, True),
        ("axes", "czyx", "CZYX"),
        ("psf", "Motion: 9.0, -30", Motion(9, -30)),
        ("psf", "auto:31", UnknownWithin(31)),
        ("mask", "Impulses", "impulses"),
        ("cross_channel", "0.9,0.1; 0.2,0.8", [[0.9, 0.1], [0.2, 0.8]]),
        ("cross_channel", "paper", [[0.7, 0.2, 0.1], [0.25, 0.5, 0.25], [0.15, 0.1, 0.75]]),
    ],
)
def test_what_people_type_is_understood(name, typed, value):
    assert parsed(name, typed) == value


@pytest.mark.parametrize(
    ("name", "typed", "words"),
    [
        ("mu", 0, "above 0"),
        ("mu", "nan", "a number"),
        ("mu", True, "a number"),
        ("mu", np.True_, "a number"),
        ("mu", np.complex64(1 + 1j), "a number"),
        ("mu", "0,2", "decimal point"),
        ("saltpepper", 30, "from 0 to 1"),
        ("sigma", "1,2,3,4", "one for each axis"),
        ("r", 2.5, "whole number"),
        ("model", "tv3l1", "tv2l1"),
        ("normalize", "maybe", "true or false"),
        ("axes", "YXX", "letters"),
        ("psf", "motion:9", "motion:LENGTH,DEGREES"),
        ("psf", "disk:-1", "RADIUS is a number above 0"),
        ("cross_channel", "1,0;0", "square matrix"),
        ("h1", "a\0b", "file name"),
        ("h1", "a\ud800b", "file name"),
    ],
)
def test_the_error_for_a_wrong_value_gives_the_valid_ones(name, typed, words):
    with pytest.raises(SettingsError, match=f"^{name} must be .*{words}"):
        parsed(name, typed)


def test_an_unknown_key_suggests_the_nearest_and_names_the_file():
    with pytest.raises(SettingsError, match=r"^a\.yaml: .*'sigam'.*Did you mean sigma\?"):
        Layer.parse("config", {"sigam": 1}, Path("a.yaml"))


def test_two_spellings_of_a_key_are_one_setting():
    with pytest.raises(SettingsError, match="max_iter is set twice"):
        Layer.parse("config", {"Max-Iter": 1, "max_iter": 2})


def test_a_path_is_relative_to_its_file(tmp_path):
    layer = Layer.parse("config", {"psf": "k.png", "mask": "~/m.png"}, tmp_path / "a.yaml")
    assert layer.values == {"psf": Measured(tmp_path / "k.png"), "mask": Path.home() / "m.png"}


KINDS = [{"sigma": 2}, {"psf": "disk:3"}, {"h1": [[1]], "h2": [[2]]}]


@pytest.mark.parametrize("below", KINDS)
@pytest.mark.parametrize("above", KINDS)
def test_a_kind_of_blur_replaces_the_kind_below(below, above):
    values = layered(sidecar=below, flag=above).plain("deblur")
    assert {key: values[key] for key in ("sigma", "psf", "h1", "h2") if values[key]} == above


@pytest.mark.parametrize("flag", [{"psf": "disk:3"}, {"sigma": "auto"}])
def test_a_replaced_gaussian_takes_its_band_and_scale_with_it(flag):
    result = layered(sidecar={"sigma": 1, "r": 4, "normalize": False}, flag=flag)
    assert (result.r, result.normalize) == (None, True)


def test_none_and_null_undo_a_lower_layer():
    result = layered(
        sidecar={"reference": "a.png", "boundary": "zero"},
        config={"reference": "None", "boundary": None},
    )
    assert (result.reference, result.boundary) == (None, "auto")


@pytest.mark.parametrize(
    ("command", "flag", "words"),
    [
        ("deblur", {"sigma": 1, "psf": "disk:2"}, "two kinds of blur"),
        ("deblur", {"h1": "a.npy"}, "h1 and h2 go together"),
        ("deblur", {"h1": "a.npy", "h2": "a.npy", "boundary": "open"}, "--boundary zero"),
        ("blur", {"sigma": "auto"}, "only in deblur"),
        ("blur", {"psf": "auto:15"}, "only in deblur"),
        ("blur", {"boundary": "auto"}, "only in deblur"),
    ],
)
def test_settings_that_contradict_are_refused(command, flag, words):
    with pytest.raises(SettingsError, match=words):
        layered(command, flag=flag)


def test_a_default_is_distinguished_from_a_given_value():
    result = layered(flag={"model": "tv2l2"})
    assert [name for name in SPECS if result.given(name)] == ["model"]


fragments = [*"019.,;:-e~/ \n\0\ud800", "auto", "motion:", "disk:", "none", "nan", "inf", "yx"]
scalars = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(),
    st.complex_numbers(),
    st.dates(),
    st.binary(),
    st.text(),
    st.lists(st.sampled_from(fragments)).map("".join),
)
anything = st.one_of(
    scalars,
    scalars.map(np.array),
    st.lists(st.floats()).map(np.array),
    st.recursive(scalars, lambda s: st.lists(s) | st.dictionaries(st.text(), s), max_leaves=5),
)


@repeatable
@given(anything)
@example(16**5000)
@example([16**5000])
@example("~\ud800")
def test_any_value_is_taken_or_refused_in_one_line(value):
    for raw in [*({name: value} for name in SPECS), *([{value: 1}] if value.__hash__ else [])]:
        try:
            Layer.parse("config", raw)
        except SettingsError as error:
            assert str(error).isprintable()
            assert len(str(error)) < 400


weights = st.just("auto") | st.floats(1e-9, 1e3)
others = st.fixed_dictionaries(
    {},
    optional={
        "mu": weights,
        "beta": weights,
        "model": st.sampled_from(["auto", "tv1l1", "tv2kl"]),
        "max_iter": st.integers(1, 999),
        "nonnegative": st.booleans(),
        "seed": st.integers(0, 2**53 - 1),
        "saltpepper": st.floats(0, 1),
    },
)
files = st.fixed_dictionaries(
    {},
    optional={
        "mask": st.sampled_from(["impulses", "./impulses", "none", "./none"]),
        "cross_channel": st.sampled_from(["paper", "./paper", "1,0;0,1", "/a;b/m.txt"]),
    },
)
widths = st.lists(st.floats(0, 9), min_size=1, max_size=3)
blurs = st.one_of(
    st.sampled_from([{}, {"psf": "./auto"}, {"h1": "a.npy", "h2": [[1.5]]}]),
    st.fixed_dictionaries({"sigma": widths, "r": st.integers(0, 9), "normalize": st.booleans()}),
    st.fixed_dictionaries({"psf": st.floats(0.1, 99).map("motion:{0},-{0}".format)}),
)
configs = st.builds(lambda *parts: parts[0] | parts[1] | parts[2], others, files, blurs)


@repeatable
@given(others, others, others)
def test_precedence_is_flag_config_sidecar(sidecar, config, flag):
    layers = {"sidecar": sidecar, "config": config, "flag": flag}
    result = layered(**layers)
    expected = {key: (value, name) for name, raw in layers.items() for key, value in raw.items()}
    for key in SPECS.keys() - {"boundary", "tone"}:
        default = (DEFAULTS.values.get(key), "default")
        assert (getattr(result, key), result.sources[key]) == expected.get(key, default)


@repeatable
@given(st.sampled_from(["blur", "deblur"]), configs, configs, configs)
def test_plain_settings_repeat_the_run_over_any_sidecar(command, config, flag, sidecar):
    plain = layered(command, config=config, flag=flag).plain(command)
    saved = json.loads(json.dumps(plain))
    assert layered(command, sidecar=sidecar, config=saved).plain(command) == plain


def test_a_file_may_be_named_like_a_shape():
    assert parsed("psf", "disk.png") == Measured(Path("disk.png").absolute())
