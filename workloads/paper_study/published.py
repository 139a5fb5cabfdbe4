"""The figures that Guan, Luh, Yan and Rogan (1993) report for the utility's own data, on a Sparc Station 2."""

from typing import NamedTuple


class Row(NamedTuple):
    iterations: int
    seconds: int
    cost: int
    bound: int
    gap: float


TABLE_2 = {
    "nu-feb-w2": Row(50, 408, 4_617_464, 4_596_055, 0.0047),
    "nu-feb-w3": Row(44, 449, 7_883_044, 7_831_425, 0.0066),
    "nu-mar-w3": Row(43, 394, 6_067_742, 6_027_903, 0.0066),
    "nu-apr-w1": Row(30, 302, 4_970_567, 4_938_250, 0.0065),
    "nu-apr-w2": Row(29, 298, 5_479_120, 5_472_981, 0.0011),
    "nu-oct-w2": Row(56, 435, 5_240_164, 5_225_502, 0.0028),
}
INNER_ITERATIONS = "5 to 8"
SAVING = {"nu-feb-w3": 26_607}  # over the engineers' priority-list schedule
