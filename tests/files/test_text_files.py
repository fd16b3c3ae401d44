"""Problem files in JSON, TOML and MATLAB's notation."""

import json
import random
import re
import tracemalloc
from fractions import Fraction

import pytest
import sympy
from problem_texts import PROBLEM, TEXTS, read

import exactpole as ep
from exactpole import InputError, limits
from exactpole.files.encodings import decode

PLANT = "A = [0 1; 0 0]; B = [0; 1];\n"
a, b = sympy.symbols("a b")

SAVED_AS = {
    "clean": str.encode,
    **{
        name: lambda t, name=name: t.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    **{
        page: lambda t, page=page: t.replace("-", "–").encode(page, "replace")
        for page in ("cp1250", "cp1251", "cp1252")
    },
    "japanese comment": lambda t: t.replace("Röbenack’s", "制御表示").encode("cp932"),
    "code fence": lambda t: f"```text\n{t}```\n",
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "cr cr lf": lambda t: t.replace("\n", "\r\r\n"),
    "blank lines": lambda t: "\n\n" + re.sub(r"(?<!this)\n", " \t\n\n", t),
    "no last line end": str.strip,
    "upper case": str.upper,
    "lower case": str.lower,
    "minus sign": lambda t: t.replace("-", "−"),
    "no-break spaces": lambda t: t.replace(" ", "\u00a0"),
    "tabs": lambda t: t.replace(" ", "\t"),
    "curly quotes": lambda t: re.sub(r'"([^"]*)"', r"“\1”", t),
}


@pytest.mark.parametrize("suffix", TEXTS)
@pytest.mark.parametrize("how", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved_or_named(suffix, how):
    content = SAVED_AS[how](TEXTS[suffix])
    assert read(content, suffix) == read(content, suffix.upper()) == read(content, ".txt") == PROBLEM


@pytest.mark.parametrize("text", ['{"A": [[NUMBER]]}', "A = [[NUMBER]]", "A = [NUMBER];"])
@pytest.mark.parametrize("number", ["0.1000000000000000000000000000001", "-1e-400", "1e300", "1" + "0" * 400], ids=len)
def test_numbers_never_pass_through_a_float(text, number):
    assert read(text.replace("NUMBER", number))["A"] == [[Fraction(number)]]


@pytest.mark.parametrize(
    ("number", "value"), [("1e400", 10**400), ("3/7", Fraction(3, 7)), ("1" + "0" * 5000, 10**5000)], ids=range(3)
)
def test_a_number_that_json_lacks_needs_quotes(number, value):
    assert read(f'{{"A": "{number}"}}')["A"] == [[value]]
    with pytest.raises(InputError, match="quotes"):
        read(f'{{"name": "é",\n"A": {number}}}')


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32-be"])
@pytest.mark.parametrize("text", ["−3\n", "0,1\n–3,–0.4\n", "symbols = 'ω'", "Δ = 1", "Öl à 2", "x 1\n"])
def test_short_unicode_is_read_letter_for_letter(text, encoding):
    assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize(
    ("page", "word"),
    [("cp1252", "Größe"), ("cp1250", "šťastný"), ("cp1251", "скорость"), ("cp932", "表示"), ("cp950", "功能")],
)
def test_a_code_page_keeps_the_notation(page, word):
    assert read(f'{{"name": "{word}", "A": -1}}'.encode(page)) == {"A": [[-1]]}
    if page.startswith("cp12"):
        assert decode(f"{word}\n1;1\n12.5;–0.4\n".encode(page)).endswith("\n1;1\n12.5;–0.4\n")


def test_json_as_people_type_it():
    text = """// comments, "quotes" of every kind, and trailing commas
    {"plant": {"A": “0 1; 0 0”, "B": [0, 1,],}, /* "B": 0,05 */ "name": "the “best”, 1,5 // of [3",
    "Poles": ["−1+2j", "-1-2j"], "certify": true, "C": null,}"""
    poles = [-1 + 2 * sympy.I, -1 - 2 * sympy.I]
    assert read(text) == {"A": [[0, 1], [0, 0]], "B": [[0], [1]], "poles": poles, "certify": True}


def test_toml_tables_long_strings_and_underscores():
    text = '[plant]\nA = """\n0 1\n0 0\n"""\nB = [0, 1_000.5]\n[options]\nothers = { Disc = 0.8 }'
    assert read(text) == {"A": [[0, 1], [0, 0]], "B": [[0], [Fraction("1000.5")]], "others": ep.Disc("0.8")}


def test_a_matlab_script_with_helper_variables():
    text = """
    clear all; close all; clc
    %{
    A = not this one
    %}
    m = 2; c = 0.2; k = 3;   % c is a damping, not the output matrix
    A = [0 1; -k/m -c/m];
    B = [0 1/m]';
    D = zeros(2, 1);
    poles = -(1:2) * 2^-1;
    """
    A, B = [[0, 1], [Fraction(-3, 2), Fraction(-1, 10)]], [[0], [Fraction(1, 2)]]
    assert read(text, ".m") == {"A": A, "B": B, "poles": [Fraction(-1, 2), -1]}


def test_matlabs_own_calls_name_the_keys():
    model = "F = [1 1; 0 1]; G = [0; 1]; H = [1 0]; Ts = 0.1;\nsys = ss(F, G, H, 0, Ts);\n"
    plant = {"A": [[1, 1], [0, 1]], "B": [[0], [1]], "dt": Fraction(1, 10), "poles": [0, 0]}
    assert read(model + "poles = [0 0]", ".m") == plant | {"C": [[1, 0]]}
    assert read(model + "p = [0 0]; K = acker(sys.a, sys.b, p)", ".m") == plant


@pytest.mark.parametrize(
    ("row", "values"),
    [
        ("1 -2", [1, -2]),
        ("1 - 2", [-1]),
        ("1-2", [-1]),
        ("1, - 2", [1, -2]),
        ("1,2,-3", [1, 2, -3]),
        ("1 (2)", [1, 2]),
        ("1 / 2 3", [Fraction(1, 2), 3]),
        ("-2^2 2*-3", [-4, -6]),
        ("1... more\n2", [1, 2]),
        ("1.*2 [3 4].^2", [2, 9, 16]),
        ("0:2:5 zeros(1, 2)", [0, 2, 4, 0, 0]),
        ("[1 2]*diag([3 4])", [3, 8]),
        ("[1 1]*([1 2] + [10; 20])", [32, 34]),
        ("[1 1]*[1,2; ones(1, 2)]", [2, 3]),
        ("[1+1i 1-1i]*[1+1i 1-1i]'", [4]),
    ],
)
def test_rows_split_as_in_matlab(row, values):
    assert read(f"poles = [{row}];", ".m")["poles"] == read(json.dumps({"poles": row}))["poles"] == values


@pytest.mark.parametrize("row", ["1,2,3", "1,2,3, 4", "1,2, 0.5", "1,2.5, 3", "1.5,2, 3", "1,-2, 3"])
def test_commas_that_plainly_separate_entries_are_accepted(row):
    expected = {"C": [[Fraction(entry) for entry in row.split(",")]]}
    assert read(f"C = [{row}];", ".m") == read(f'{{"C": [[{row}]]}}') == read(f"C = [{row}]", ".toml") == expected


def test_nested_brackets_are_blocks_in_a_matlab_file_and_rows_elsewhere():
    text = "C = [[1 2], [3 4]];"
    assert read(text, ".m")["C"] == [[1, 2, 3, 4]]
    assert read(text, ".txt")["C"] == [[1, 2], [3, 4]]
    for scaled in 'C = "[[2 4]/2, [3 4]]"', "C = [[2 4]/2, [3 4]];":
        assert read(scaled, ".txt")["C"] == [[1, 2], [3, 4]]


def test_a_gain_and_its_conditions_mix_unknowns_with_what_the_script_computes():
    text = "most = [1 2]; structure = [diag([a b]), most(1)*ones(size(most'))]; subject_to = a <= max(most) & b >= 0"
    assert read(text, ".m") == {"structure": sympy.Matrix([[a, 0, 1], [0, b, 1]]), "subject_to": [a <= 2, b >= 0]}


EVERY_KEY = {
    "others": ep.RealInterval(-10, "-0.1"),
    "structure": sympy.ImmutableMatrix([[a, 2 * b + 1]]),
    "subject_to": [a >= 0, sympy.Eq(a * b, 1), sympy.Le(-1, b), b <= 1],
    "dt": True,
    "order": "min",
    "added_poles": [-5],
    "cut": 0,
    "method": "homotopy",
    "norm": "inf",
    "weight": Fraction(1, 2),
    "jordan": {sympy.Integer(-1): [2, 1]},
    "search": "float",
    "derivative": True,
    "seed": 3,
    "certify": False,
    "timeout": 1.5,
    "E": [[1, 0], [0, 0]],
    "As": [[[0, 1], [0, 0]], [[1, 0], [0, 1]]],
    "Bs": [[[0], [1]], [[1], [1]]],
}


@pytest.mark.parametrize(
    "text",
    [
        """{"others": {"RealInterval": [-10, -0.1]}, "structure": [["a", "2*b + 1"]],
        "subject_to": ["a >= 0", "Eq(a*b, 1)", "-1 <= b <= 1"], "dt": true, "order": "min", "added_poles": [-5],
        "cut": 0, "method": "homotopy", "norm": "inf", "weight": 0.5, "jordan": {"-1": [2, 1]}, "search": "float",
        "derivative": true, "seed": 3, "certify": false, "timeout": 1.5, "E": [[1, 0], [0, 0]],
        "As": [[[0, 1], [0, 0]], "1 0; 0 1"], "Bs": [[0, 1], [[1], [1]]]}""",
        """others = "RealInterval(-10, -0.1)"\nstructure = "a, 2*b + 1"\nsubject-to = "a ≥ 0; a*b = 1; -1 <= b <= 1"
        dt = true\norder = "min"\nadded_poles = [-5]\ncut = 0\nmethod = "homotopy"\nnorm = inf\nweight = 0.5
        jordan = { -1 = [2, 1] }\nsearch = "float"\nderivative = true\nseed = 3\ncertify = false\ntimeout = 1.5
        E = [[1, 0], [0, 0]]\nAs = ["0 1; 0 0", "eye(2)"]\nBs = [[0, 1], [1, 1]]""",
        """syms a b\nothers = RealInterval(-10, -0.1); structure = [a 2*b+1]; most = 1;
        subject_to = {a >= 0, 'a*b == 1', -most <= b <= most}; dt = true; order = 'min'; added_poles = -5; cut = 0;
        method = "homotopy"; norm = Inf; weight = .5; jordan = {-1, [2 1]}; search = float; derivative = 1; seed = 3;
        certify = false; timeout = 1.5; E = diag([1 0]); As = {[0 1; 0 0], eye(2)}; Bs = {[0; 1] [1; 1]};""",
    ],
    ids=["json", "toml", "matlab"],
)
def test_every_argument_can_be_written(text):
    assert read(text) == EVERY_KEY


def test_masks_and_polynomials():
    assert read('{"structure": [[1, 0], [true, false]]}')["structure"] == [[True, False], [True, False]]
    assert read("structure = eye(2)")["structure"] == [[True, False], [False, True]]
    s = sympy.Symbol("s")
    assert read('poles = "(s + 1)^2"')["poles"] == s**2 + 2 * s + 1


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        (".m", PLANT + "poles = [-1,5 -2,5]", "line 2: '1,5' could be .* decimal comma"),
        (".m", PLANT + "poles = [-1,5, -2,5]", "line 2: .*decimal comma"),
        (".m", "A = [0 1\n-2,5 -3]", "line 2: .*decimal comma"),
        (".m", "\nA = [-11,4 -3.5; 0 1]", "line 2: '11,4' .*decimal comma"),
        (".m", "\nA = [-11,4, -3.5; 0, 1]", "line 2: '11,4' .*decimal comma"),
        (".json", '{"A": [\n[-11,4, -3.5],\n[0, 1]]}', r"A\[1\] has 2 entries"),
        (".json", '{"B":\n[0,05]}', "line 2: '0,05' has a decimal comma"),
        (".json", '{"jordan": {"-1": [1],\n"-1": [2]}}', "line 2: '-1' is given twice"),
        (".json", '{"name": "éééééééééé", "A": x\n\n}', "line 1: not valid JSON"),
        (".json", "{A: 1}", "line 1: not valid JSON.*double quotes"),
        (".json", '{"B": 1.5, "poles": [\n-1,5,\n-2\n]}', "line 2: '-1,5' .*decimal comma"),
        (".m", "B = [1\n0,5]", "line 2: .*decimal comma"),
        (".m", "B = [0,05; 0,02]", "line 1: .*decimal comma"),
        (".m", PLANT + "dt = 0,1", "line 2: '0,1' has a decimal comma"),
        (".json", '{\n"poles": [-1,5, -2,5]}', "line 2: .*decimal comma"),
        (".json", '{\n"poles": ["-1,5"]}', "line 2: .*decimal comma"),
        (".json", '{\n"dt": 0,1}', "line 2: '0,1' has a decimal comma"),
        (".toml", "\ndt = 0,1", "line 2: '0,1' has a decimal comma"),
        (".m", PLANT + "\nA = 1", "line 3: 'A' is given twice, first on line 1"),
        (".m", PLANT + "poles = -1\nPoles = -2", "line 3: 'poles' is given twice, first on line 2"),
        (".json", '{"A": 1,\n"A": 1}', "line 2: 'A' is given twice, first on line 1"),
        (".json", '{"A": 1,\n"a": 1}', "line 2: 'A' is given twice, first on line 1"),
        (".json", '{"A": 1, "\\u0041": 2}', "'A' is given twice"),
        (".toml", "A = 1\nA = 2", "line 2: 'A' is given twice, first on line 1"),
        (".toml", "A = 1\n[plant]\nA = 2", "line 3: 'A' is given twice"),
        (".m", PLANT + "pols = 1", "line 2: unknown key 'pols'; did you mean 'poles'"),
        (".m", PLANT + "Ts = 1", "line 2: unknown key 'Ts'; did you mean 'dt'"),
        (".json", '{\n\n"stucture": 1}', "line 3: unknown key 'stucture'; did you mean 'structure'"),
        (".toml", "\nzzz = 1", "line 2: unknown key 'zzz'; the keys are A, B"),
        (".m", PLANT + "poles [1 2]", "line 2: .*no assignment"),
        (".m", PLANT + "setup", "line 2: .*no assignment"),
        (".m", PLANT + "poles = lqr(A)", "line 2: 'lqr' is no variable"),
        (".m", PLANT + "poles = [-w -1]", "line 2: 'w' is no variable"),
        (".m", "\nA = [0 1\n0 0\nB = 1", "line 2: the '\\[' is never closed"),
        (".m", "A = [0 1\n0]", "line 2: row 2 has 1 entries"),
        (".m", PLANT + "C = [1 0 0]", "line 2: C is 1 x 3"),
        (".m", PLANT + "poles = [-1+2i -3]", "line 2: .*conjugate"),
        (".m", PLANT + "subject_to = k11 + 1", "line 2: .*expected a comparison"),
        (".m", PLANT + "structure = [2 0]", "line 2: .*mask"),
        (".m", PLANT + "others = 'stabel'", 'line 2: others is .*"stable"'),
        (".m", PLANT + "others = Disc(-1)", "line 2"),
        (".m", PLANT + "others = Disc(centre=1)", "line 2"),
        (".toml", '\nsubject_to = "k11 <= 0,5"', "line 2: .*decimal comma"),
        (".toml", '\nA = "' + "(" * 28 + "1" + ("'" * 30 + ")") * 28 + '"', "line 2: .*limit"),
        (".json", '{"A": [[0, 1],\n[NaN, 0]]}', r"line 1: A\[1, 0\]: NaN is not a finite number"),
        (".json", '{"A": 1\n"B": 2}', "line 2: not valid JSON"),
        (".json", "[1, 2]", "one object"),
        (".toml", "A = 1\nB = [1 2]", "line 2: not valid TOML"),
        (".toml", "A = 2024-01-01", "line 1"),
        (".json", " \n", "empty"),
        (".txt", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (".json", '{"A": 1}'.encode("utf-16")[:-1], "binary"),
    ],
)
def test_a_bad_file_is_refused_with_its_line_and_the_cause(suffix, text, message):
    with pytest.raises(InputError, match=f"problem{suffix}.*{message}"):
        read(text, suffix)


@pytest.mark.parametrize(
    ("suffix", "text"),
    [
        (".json", '{"A": 1e-999999999}'),
        (".toml", "A = 1e999999999"),
        (".m", "A = 1e999999999"),
        (".json", '{"A": ' + "[" * 10**5),
        (".toml", "A = " + "[" * 10**5),
        (".toml", "a." * 10**5 + "a = 1"),
        (".toml", "[" + "a." * 10**5 + "a]"),
        (".m", "As = " + "{" * 10**5),
        (".json", '{"B": [' + "1, " * 10**5 + "1]}"),
        (".m", "B = [" + "1; " * 10**5 + "]"),
        (".m", "x0 = 1;" + "".join(f"x{k + 1} = [x{k} x{k}; x{k} x{k}];" for k in range(40))),
        (".m", "x0 = 3;" + "".join(f"x{k + 1} = x{k} * x{k};" for k in range(40))),
        (".m", "subject_to = (a + b + c + d + e)^400 >= 0"),
        (".m", "subject_to = ((a^400)^400)^400 >= 0"),
    ],
    ids=lambda value: value[:16],
)
def test_past_a_limit_the_refusal_takes_little_memory(suffix, text):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit"):
            read(text, suffix)
        assert tracemalloc.get_traced_memory()[1] < 4 * limits.FILE_BYTES
    finally:
        tracemalloc.stop()


def test_a_huge_file_is_not_read_to_its_end(tmp_path):
    with open(tmp_path / "huge.json", "wb") as file:
        file.truncate(limits.FILE_BYTES * 2)
    with open(tmp_path / "huge.json", "rb") as file:
        with pytest.raises(InputError, match="larger than the limit"):
            ep.read_problem(file)
        assert file.tell() == limits.FILE_BYTES + 1


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "missing.json"):
        with pytest.raises(InputError, match="cannot be read"):
            ep.read_problem(path)


def random_numeral(rng):
    digits = str(rng.randrange(10 ** rng.randint(1, 30)))
    return rng.choice(["", "-"]) + digits + rng.choice(["", f".{rng.randrange(10**20)}", f"e{rng.randint(-400, 270)}"])


def matlab_matrix(rng, rows):
    between = rng.choice([" ", "   ", "\t", ", ", " , ", " ...\n ", ", ... % [\n"])
    ends = [rng.choice([";", "; ", "\n", ";\n", " % 1; 2'\n\n", ",\n"]) for _ in rows]
    return "[" + "".join(between.join(row) + end for row, end in zip(rows, ends, strict=True)) + "]"


@pytest.mark.parametrize("seed", range(40))
def test_random_matrices_in_random_layouts_read_back_exactly(seed):
    rng = random.Random(seed)
    n = rng.randint(1, 5)
    sizes = {"A": (n, n), "B": (n, rng.randint(1, 3)), "C": (rng.randint(1, 3), n)}
    written = {key: [[random_numeral(rng) for _ in range(c)] for _ in range(r)] for key, (r, c) in sizes.items()}
    expected = {key: [[Fraction(x) for x in row] for row in rows] for key, rows in written.items()}
    lists = {key: json.dumps(rows, indent=rng.choice([None, 1])).replace('"', "") for key, rows in written.items()}
    texts = {
        ".json": "{" + ",".join(f'"{key}": {value}' for key, value in lists.items()) + "}",
        ".toml": "\n".join(f"{key} = {value}" for key, value in lists.items()),
        ".m": "".join(f"{key} = {matlab_matrix(rng, rows)}" + rng.choice(";\n,") for key, rows in written.items()),
    }
    for suffix, text in texts.items():
        assert read(text, suffix) == read(text) == expected
