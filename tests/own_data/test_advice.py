"""Each sentence of advice is printed for the data it is about, and not for others."""

import pytest

COUNTS = "events_t,n_t,events_c,n_c"
COMMON = ["30,100,22,100", "41,120,25,120", "18,80,20,80"]
RARE = ["1,100,2,100", "0,120,1,120", "2,80,1,80"]


@pytest.mark.parametrize(
    ("words", "rows", "flags"),
    [
        ("With so few events", RARE, []),
        ("With so few events", ["99,100,98,100", "120,120,119,120", "78,80,79,80"], []),
        ("Report Mantel-Haenszel's too", RARE, []),
        ("Zero cells: 1 study of 3", RARE, []),
        ("leave out 1 study in which nobody", [*COMMON, "0,50,0,50"], []),
        ("say nothing of whether the odds ratios differ", [COMMON[0], "0,50,0,50"], []),
        ("ask another question", COMMON, ["--effect", "rd"]),
        ("rests on one study", [*COMMON, "3000,10000,2200,10000"], []),
    ],
)
def test_advice_on_counts(cli, write, words, rows, flags):
    def printed(rows, *flags):
        return " ".join(cli("test", write("\n".join([COUNTS, *rows]), "a.csv"), *flags).out.split())

    assert words in printed(rows, *flags)
    assert words not in printed(COMMON)
