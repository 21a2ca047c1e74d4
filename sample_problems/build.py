"""Write each sample problem in the three formats: python -m sample_problems.build"""

from pathlib import Path

from facered_cli import api
from sample_problems import definitions

EXTENSIONS = (".dat-s", ".cbf", ".mat")
NAMES = (
    "waki_muramatsu_3_7",
    "waki_muramatsu_28",
    "pataki_3_3",
    "pataki_3_4",
    "pataki_3_5",
    "lmt_example_2",
    "lmt_proposition_24",
    "doubly_nonnegative",
    "real_radical",
    "duality_gap",
    "unattained",
    "weakly_infeasible",
    "motzkin",
    "well_posed",
)


def build(folder: Path) -> None:
    for name in NAMES:
        for extension in EXTENSIONS:
            api.write(getattr(definitions, name)(), folder / f"{name}{extension}")


if __name__ == "__main__":
    build(Path(__file__).parent)
