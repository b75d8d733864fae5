import pytest

from bac.errors import InputError
from bac.io.documents import MAX_DEPTH, MAX_KEY_DOTS, MAX_KEY_PARTS, parse_json, parse_toml


def nested(levels):
    return "[" * levels + "]" * levels


@pytest.mark.parametrize(("parse", "start"), [(parse_json, ""), (parse_toml, "a = ")])
def test_nesting(parse, start):
    assert parse(start + nested(MAX_DEPTH))
    for levels in (MAX_DEPTH + 1, 100_000):
        with pytest.raises(InputError, match="limit of 50 levels"):
            parse(start + nested(levels))


@pytest.mark.parametrize("line", ["{} = 1", "[{}]", "[[{}]]", "x = {{ {} = 1 }}"])
@pytest.mark.parametrize("part", ["a", "1", ' "a=b" ', "'#'"])
def test_dotted_keys(line, part):
    assert parse_toml(line.format(".".join([part] * MAX_KEY_PARTS)))
    for parts in (MAX_KEY_PARTS + 1, 30_000):
        with pytest.raises(InputError, match="limit of 16 parts"):
            parse_toml(line.format(".".join([part] * parts)))


def test_many_dotted_keys():
    with pytest.raises(InputError, match="dots in keys"):
        parse_toml("".join(f"k{n}.a.b.c.d = 1\n" for n in range(MAX_KEY_DOTS // 4 + 1)))


def test_text_and_numbers_do_not_count():
    text = "[a." * 100
    quoted = [f'"\\"{text}"', f"'{text}'", f'"""\n"{text}""""', f"'''\n'{text}'''"]
    assert len(parse_toml(f"a = [{', '.join(quoted + ['1.5'] * 99)}] # {text}")["a"]) == 103
    assert parse_json(quoted[0]) == f'"{text}'
