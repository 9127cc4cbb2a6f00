"""A smoke test of r.gapfill for grass.gunittest.

It makes its own maps, in any project.
"""

from grass.gunittest.case import TestCase
from grass.gunittest.main import test

MAPS = {
    "smoke_base": "100 + 40 * sin(row() * 13) * cos(col() * 17) + row() * col() % 11",
    "smoke_truth": "2 * smoke_base + 10",
    "smoke_target": "if(row() % 16 == 7 || row() % 16 == 8, null(), smoke_truth)",
}


class TestStripes(TestCase):
    @classmethod
    def setUpClass(cls):
        cls.use_temp_region()
        cls.runModule("g.region", n=960, s=0, e=960, w=0, res=10)
        for name, formula in MAPS.items():
            cls.runModule("r.mapcalc", expression=f"{name} = {formula}", overwrite=True)

    @classmethod
    def tearDownClass(cls):
        cls.runModule(
            "g.remove", flags="f", type="raster", name=[*MAPS, "smoke_filled"]
        )
        cls.del_temp_region()

    def test_a_linear_relation_to_the_base_is_recovered(self):
        """The values span 180, and their neighbours tell nothing of the last term's
        20.
        """
        self.assertModule(
            "r.gapfill", input="smoke_target", base="smoke_base", output="smoke_filled"
        )
        self.assertRasterFitsUnivar("smoke_filled", {"null_cells": 0})
        self.assertRastersNoDifference("smoke_filled", "smoke_truth", precision=2)


if __name__ == "__main__":
    test()
