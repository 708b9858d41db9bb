import json
import math
import random

import numpy as np

from optim.run_folders.documents import json_text, plain

SCALARS = [0, -2.5, 1e300, True, None, "", "é", "},\n  {", '"', "}", math.nan, np.int64(3)]


def document(draw, depth):
    def some(make):
        return [make() for _ in range(draw.randrange(4))]

    def record():
        return dict(some(lambda: (draw.choice(["a", "b", "}", "c", None]), draw.choice(SCALARS))))

    kinds = [
        lambda: draw.choice(SCALARS),
        lambda: np.arange(4.0).reshape(2, 2),
        lambda: some(record),
        lambda: tuple(some(lambda: document(draw, depth - 1))),
        lambda: dict(enumerate(some(lambda: document(draw, depth - 1)))),
    ]
    return draw.choice(kinds if depth else kinds[:3])()


def test_json_text_is_what_the_standard_encoder_indents():
    draw = random.Random(0)
    for value in (document(draw, 3) for _ in range(2000)):
        assert json_text(value) == json.dumps(plain(value), indent=1, allow_nan=False) + "\n"
