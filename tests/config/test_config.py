from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np
import pytest
from gnuradio.cogbeam import CogbeamError, config
from gnuradio.cogbeam.errors import whole


@dataclass(frozen=True)
class Part:
    name: str = "part"
    level_db: float | tuple[float, ...] | None = None
    learn: config.Samples | Literal["auto"] = 10
    count: int = 1

    def __post_init__(self):
        whole("count", self.count, 1)


@dataclass(frozen=True)
class Whole:
    sample_rate_hz: float = 1e6
    delay_s: float = 0.0
    risk: float = 0.0
    on: bool = False
    file: Path | None = None
    main: Part = field(default_factory=Part)
    others: tuple[Part, ...] = ()


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "settings.yml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return config.load(Whole, path)

    return read


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sample_rate_hz: 1e6", Whole()),
        ("sample_rate_hz: 2.4G", Whole(sample_rate_hz=2.4e9)),
        ("sample_rate_hz: 20 mhz", Whole(sample_rate_hz=20e6)),
        ("sample_rate_hz: 20 mHz", Whole(sample_rate_hz=0.02)),
        ("Sample-Rate Hz: 20 MS/s", Whole(sample_rate_hz=20e6)),
        ("delay_s: 10 MS", Whole(delay_s=0.01)),
        ("delay_s: 150ns", Whole(delay_s=150e-9)),
        ("risk: 1%", Whole(risk=0.01)),
        ("on: YES", Whole(on=True)),
        ("main: {count: 010, name: no}", Whole(main=Part(name="no", count=10))),
        ("main: {count: 1.5k, learn: AUTO}", Whole(main=Part(learn="auto", count=1500))),
        ("main: {count: 9007199254740993}", Whole(main=Part(count=2**53 + 1))),
        ("main: {learn: 10 ms}\nsample_rate_hz: 2M", Whole(2e6, main=Part(learn=20000))),
        ("main:\n\tlevel_db: \u22123\xa0dB", Whole(main=Part(level_db=-3))),
        ("main: {level_db: [1, 2 dB]}", Whole(main=Part(level_db=(1, 2)))),
        ("version: 1\nmain:\nfile: None", Whole()),
        (
            "main: &a {count: 2, name: x}\nothers: [*a, {<<: *a, count: 3}]",
            Whole(main=Part("x", count=2), others=(Part("x", count=2), Part("x", count=3))),
        ),
    ],
)
def test_values_are_read_as_people_type_them(read, text, expected):
    assert read(text) == expected


def test_a_small_m_after_a_length_is_read_as_before_with_a_warning(read):
    with pytest.warns(UserWarning, match="5 million samples; write 5ms"):
        assert read("main: {learn: 5m}").main.learn == 5_000_000


def test_a_path_is_relative_to_its_file(read, tmp_path):
    assert read("file: noise.npy").file == tmp_path / "noise.npy"


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 8)}]\n" for n in range(1, 10)
)
TOWER = "a0: &a0 [x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}]\n" for n in range(1, 50))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no settings"),
        ("# only a comment", "holds no settings"),
        ("- 1\n- 2", "must hold settings"),
        ("risk: [1", "line 1 is not valid YAML"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "not a text file"),
        ("risk: 1\n---\nrisk: 2", "2 YAML documents"),
        ("risk: 1\nRISK: 2", "line 2: RISK is given twice"),
        ("rsik: 1", "unknown key rsik; did you mean risk?"),
        ("main: {level: 1}", "did you mean main.level_db?"),
        ("learn: 1", "did you mean main.learn?"),
        ("version: 2\nnew_key: 1", "format version 2"),
        ("risk: 0,5", "risk must be a number, not '0,5'"),
        ("risk: 0,5", "write a decimal comma as a point"),
        ("main: {level_db: 2,5}", "main has 5 without a key; write a decimal comma"),
        ("main:\n  level_db: 2,5", "main.level_db must be a level"),
        ("main:\n    count: 1\n\tname: x", "not with tabs"),
        ("main.count: 2", "write count indented under `main:`"),
        ("risk: .nan", "risk must be a number"),
        ("risk: 1e999", "risk must be a number"),
        ("risk:", "risk must be a number, not empty"),
        ("delay_s: 10 MHz", "delay_s must be a time"),
        ("main: {level_db: 3 dBm}", "main.level_db must be a level"),
        ("main: {level_db: [1, x]}", "main.level_db.1 must be a level"),
        ("main: {learn: 1.5}", "main.learn must be a whole number or auto"),
        ("others: [{}, {count: 0}]", "others.1: count (0) must be at least 1"),
        ("risk: !!python/object/apply:os.getpid []", "tags such as"),
        ("main: &a {name: *a}", "names nothing before it"),
        pytest.param("risk: " + "[" * 5000, "nested more than", id="deep"),
        pytest.param(TOWER, "nested more than", id="deep by aliases"),
        pytest.param(BOMB, "more than 20000 values", id="wide by aliases"),
        pytest.param("#" * 300_000, "larger than 256 KiB", id="large"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(read, content, message):
    with pytest.raises(CogbeamError, match=r"settings\.yml: ") as refusal:
        read(content)
    assert message in str(refusal.value)


def test_a_dotted_key_reaches_one_item_of_a_list_or_all():
    start = Whole(others=(Part("a"), Part("b")))
    changes = config.settings(["others.count=4", "others.1.level_db=[1, 2]", "MAIN.learn=1 ms"])
    assert config.override(start, changes | {"risk": np.float32(0.5)}) == Whole(
        risk=0.5, main=Part(learn=1000), others=(Part("a", count=4), Part("b", (1, 2), count=4))
    )


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("risk", "KEY=VALUE"),
        ("=1", "KEY=VALUE"),
        ("main.cuont=1", "did you mean main.count?"),
        ("others.1.count=1", "items 0 to 0"),
        ("risk.x=1", "no part called x"),
        ("main.count=0", "main: count (0)"),
        ("risk=[", "risk: line 1"),
    ],
)
def test_a_bad_override_is_refused(setting, message):
    with pytest.raises(CogbeamError) as refusal:
        config.override(Whole(others=(Part(),)), config.settings([setting]))
    assert message in str(refusal.value)


NAMES = ["run #2.cu8", "a: b.wav", "[lab] 1.npz", "{x}", "*.dat", "&r", "!x", "@1", "%d", "- x"]
NAMES += ["it's", "a\u202fPM \u22123.wav", "a\tb", "010", "a, b", "x  y", "---"]


@pytest.mark.parametrize("name", NAMES)
def test_a_name_or_path_given_with_set_arrives_as_typed(name):
    changes = config.settings([f"file={name}", f"main.name={name}", f"others.0.name={name}"])
    found = config.override(Whole(others=(Part(),)), changes)
    assert (str(found.file), found.main.name, found.others[0].name) == (name,) * 3


def test_set_still_takes_null_and_quotes_for_a_path():
    start = Whole(file=Path("a"))
    for text, path in (("null", None), ("", None), ("'b #1'", Path("b #1"))):
        assert config.override(start, config.settings([f"file={text}"])).file == path


def test_a_name_in_a_file_keeps_its_odd_spaces_and_dashes(tmp_path):
    name = "1\u202fPM \u22123\xa0dB.wav"
    (tmp_path / "a.yml").write_text(f"file: {name}\nmain:\n\xa0 name: '{name}'\n", "utf-8")
    found = config.load(Whole, tmp_path / "a.yml")
    assert (found.file.name, found.main.name) == (name, name)


def test_a_count_may_be_a_rate_times_a_time():
    assert config.override(Whole(), {"main.learn": 10e6 * 300e-6}).main.learn == 3000
    with pytest.raises(CogbeamError, match="whole number"):
        config.override(Whole(), {"main.learn": 3000.000001})
