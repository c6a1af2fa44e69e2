"""Files in older encodings: a guess is remarked on, and a keyword or picker overrules it."""

import pytest

from metapop_core import InputError, InputWarning, load_scenario, read_network, read_series
from metapop_core.io.networks.reader import parse_network
from metapop_core.io.parsed import Question

HARES = [5, 9, 14, 8, 3, 6, 12, 15, 7, 4]
LYNX = [5, 2, 0, 1, 3, 6, 5, 1, 0, 4]
RUSSIAN = "год;заяц;рысь\n" + "".join(f"{2000 + at};{HARES[at]};{LYNX[at]}\n" for at in range(10))
NAMES = {
    "cp1254": ("Çayır", "Dağ"),
    "cp1250": ("Třeboň", "Plzeň"),
    "cp1251": ("Ладога", "Онега"),
    "cp1253": ("Λίμνη", "Δάσος"),
    "cp1257": ("Ķemeri", "Rīga"),
    "cp932": ("琵琶湖", "ポンド"),
    "mac-roman": ("Étang", "Forêt"),
}


def links(names, encoding):
    return "from,to,rate\n{},{},0.1\n".format(*names).encode(encoding)


def test_a_column_is_found_by_its_name_in_the_given_encoding(tmp_path):
    (path := tmp_path / "counts.csv").write_bytes(RUSSIAN.encode("cp1251"))
    with pytest.warns(InputWarning, match="Not used: 'заяц'") as caught:
        assert read_series(path, column="рысь", encoding="windows-1251").tolist() == LYNX
    assert len(caught) == 1


@pytest.mark.parametrize("encoding", NAMES)
def test_a_guess_is_remarked_on_and_the_picker_shows_the_true_names(encoding):
    content = links(NAMES[encoding], encoding)
    guessed = parse_network(content)
    assert "does not name its encoding" in guessed.remarks[0]
    assert guessed.pickers[0].options[encoding].startswith(", ".join(NAMES[encoding]))
    chosen = parse_network(content, {"encoding": encoding})
    assert chosen.content.names == NAMES[encoding]
    assert (chosen.remarks, chosen.pickers[0].value) == ((), encoding)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_unicode_is_no_guess(encoding):
    parsed = parse_network(links(NAMES["cp1254"], encoding))
    assert (parsed.content.names, parsed.remarks) == (NAMES["cp1254"], ())


def test_a_byte_order_mark_overrules_the_keyword():
    parsed = parse_network(links(NAMES["cp1254"], "utf-8-sig"), {"encoding": "cp1251"})
    assert parsed.content.names == NAMES["cp1254"]


@pytest.mark.parametrize("encoding", ["klingon", "zlib", "punycode", "utf-8", "utf-16", "a\0"])
def test_an_encoding_that_does_not_fit_is_asked_again(encoding, tmp_path):
    (path := tmp_path / "links.csv").write_bytes(links(NAMES["cp1254"], "cp1254") + b"\n\n")
    with pytest.raises(InputError, match=r"Give encoding= one of .*'cp1254'"):
        read_network(path, encoding=encoding)


def test_text_that_resembles_damaged_utf8_can_be_read_in_its_encoding():
    content = links(("Её", "Онега"), "cp1251")
    with pytest.raises(Question, match="not UTF-8"):
        parse_network(content)
    assert parse_network(content, {"encoding": "cp1251"}).content.names == ("Её", "Онега")


def test_graphml_is_read_in_the_encoding_that_it_declares():
    text = (
        '<?xml version="1.0" encoding="ISO-8859-2"?>'
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><graph edgedefault="undirected">'
        '<node id="Třeboň"/><node id="Plzeň"/><edge source="Třeboň" target="Plzeň"/>'
        "</graph></graphml>"
    )
    for encoding in ("iso8859-2", "utf-8"):
        parsed = parse_network(text.encode(encoding))
        assert (parsed.content.names, parsed.remarks) == (NAMES["cp1250"], ())


def test_a_scenario_takes_an_encoding(tmp_path):
    text = 'model = "equations"\ntext = """\nN\' = r*N*(1 - N)\nr = 2 # рост\n"""\n'
    (path := tmp_path / "mine.toml").write_bytes(text.encode("cp1251"))
    assert "рост" in load_scenario(path, encoding="cp1251").parameters["text"]
    with pytest.warns(InputWarning, match="may be garbled"):
        load_scenario(path)
