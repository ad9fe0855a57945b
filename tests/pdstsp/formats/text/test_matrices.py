import random

from pdstsp.errors import InputError
from pdstsp.formats.readers import murray_chu
from pdstsp.formats.text.matrices import plain_matrix
from pdstsp.formats.text.source import decode

CELLS = ["0", "7", "12.5", "003", ".5", "4.", "46.68206990634199"]
SLIPS = ["", ",", "\n", "\n\n", ".", " ", ";", "-", "9" * 400]


def read(text):
    try:
        return murray_chu._matrix(decode("tau.csv", text.encode())).tolist()
    except InputError as error:
        return str(error)


def test_a_plain_matrix_is_read_at_once_just_as_it_is_line_by_line(monkeypatch):
    rng = random.Random(1)
    texts = []
    for _ in range(600):
        size = rng.randint(1, 4)
        text = "".join(",".join(rng.choices(CELLS, k=size)) + "\n" for _ in range(size))
        place = rng.randrange(len(text))
        texts.append(text[:place] + rng.choice(SLIPS) + text[place:])
    assert sum(plain_matrix(decode("tau.csv", text.encode())) is not None for text in texts) > 50
    at_once = list(map(read, texts))
    monkeypatch.setattr(murray_chu, "plain_matrix", lambda _: None)
    assert at_once == list(map(read, texts))
