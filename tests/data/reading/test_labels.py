import pytest

from pdzoo import InputError
from pdzoo.data.reading.labels import label_key
from tests.data.reading.tables import read


@pytest.mark.parametrize(
    ("high", "low"),
    [(" (high)", " (low)"), ("(High)", "(Low)"), (" high", " low"), ("H", "L"), (" (H)", " (L)")],
)
def test_notches_in_words(tmp_path, high, low):
    grades = (f"AA{low}", f"A{high}", "A", f"A{low}", f"BBB{high}")
    text = "grade,n,d~" + "~".join(f"{grade},10,0" for grade in sorted(grades))
    assert read(tmp_path, text).grades == grades
    merged = read(tmp_path, text, merge_notches=True)
    assert (merged.grades, merged.obligors) == (("AA", "A", "BBB"), (10, 30, 10))


def test_one_key_for_one_grade():
    assert len(set(map(label_key, ["AA (low)", "aa(LOW)", "AAL", "AA-", "AA\N{MINUS SIGN}"]))) == 1
    assert (
        len(set(map(label_key, ["A", "A*", "A1", "A\N{SUPERSCRIPT ONE}", "A+", "1.1", "11"]))) == 7
    )


@pytest.mark.parametrize("odd", ["AAA.", "\uff21\uff21\uff21", "\u0410\u0410\u0410"])
def test_another_spelling_is_the_same_grade(tmp_path, odd):
    text = f"year,grade,n,d~2011,{odd},9,0~2011,BB,9,1~2012,AAA,9,0"
    assert read(tmp_path, text).grades == ("AAA", "BB")


@pytest.mark.parametrize("title", [b"Title", "Défauts".encode(), b"\xef\xbb\xbfTitle"])
@pytest.mark.parametrize("odd", [b"AA\xffA", b"A\xe9A", b"BB\x81", b"\xc3BB", b"AAA?", b"AAA*"])
def test_a_bad_byte_names_its_line(tmp_path, title, odd):
    rows = b"\nyear,grade,n,d\n2011,AAA,9,0\n2011,BB,9,1\n2012,%s,9,0\n2012,B,9,1" % odd
    with pytest.raises(InputError, match="line 5"):
        read(tmp_path, title + rows)


def test_a_legacy_code_page_is_still_read(tmp_path):
    text = "grade,n,d\nTrès bon,9,0\nMédiocre,9,1"
    assert read(tmp_path, text.encode("cp1252")).grades == ("Très bon", "Médiocre")
