"""SMAP's active-passive algorithm (Entekhabi, Das et al., L2_SM_AP ATBD): radar sharpens 36 km TB to 9 km.

    TB(M) = TB(C) + β(C)·{[σpp(M) − σpp(C)] + Γ(C)·[σxpol(C) − σxpol(M)]}

for a 9 km cell M in a 36 km cell C, with σ averaged in power and then taken in dB. V goes with σvv and H with
σhh. Unlike the ATBD, we shrink the second term by its uncertainty: see `detail`.
"""

from collections.abc import Iterable

import numpy as np

from foreshore.arrays import Array, Floats, Ints
from foreshore.formats.soil_layout import SharpeningFlag
from foreshore.soil.active_passive.blocks import Blocks, mean, places, ratio
from foreshore.soil.active_passive.detail import FEWEST_OVERPASSES, find_detail
from foreshore.soil.active_passive.history import gather
from foreshore.soil.active_passive.radar import CHANNELS

_LEAST_SPREAD = 0.25  # dB: the standard deviation of σ over time; less is mostly noise


def sharpen(row: Ints, column: Ints, tb: Floats, now: Blocks, others: Iterable[Blocks]) -> dict[str, Array]:
    """Compute an overpass's 9 km TB in V and H, with its β, Γ, flags and radar fields, under their L2 names.

    `row`, `column` and `tb` are those of the Overpass that `now` was made from. `others` are the other
    overpasses of its window.
    """
    _, block, place = places(row, column)
    history = gather(now, others)
    power = now.power[block, :, place].T
    fields: dict[str, Array] = {
        f"sigma0_{channel}_aggregated": values for channel, values in zip(CHANNELS, power, strict=True)
    }
    fields["radar_vegetation_index"] = ratio(8 * power[2], power[0] + power[1] + 2 * power[2])
    for i, (p, suffix) in enumerate((("v", ""), ("h", "_h"))):
        detail = find_detail(now.cell, history, i)
        kelvin = detail.kelvin[block, place]
        enough = detail.beta.pairs >= FEWEST_OVERPASSES
        flag = np.select(
            [
                ~(power[i] > 0),
                ~enough[block] | np.isnan(kelvin),
                ~(detail.beta.spread > _LEAST_SPREAD)[block],
                ~detail.has_slope[block],
                np.isnan(detail.gamma[block] + power[2]),
            ],
            list(SharpeningFlag),
        )
        sharpened = ((flag == 0) | (flag == SharpeningFlag.NO_HETEROGENEITY)) & np.isfinite(tb[i])
        kelvin = np.where(sharpened, kelvin, np.nan)
        coarse = _block_means(block, place, tb[i]) + 0 * tb[i]
        fields |= {
            f"tb_{p}_coarse": coarse,
            f"tb_{p}_disaggregated": coarse + np.nan_to_num(kelvin - _block_means(block, place, kelvin)),
            f"disaggregation_flag{suffix}": flag,
            f"disaggregation_weight{suffix}": np.where(sharpened, detail.weight[block], 0),
            f"beta_tb{p}_{p}{p}": np.where(enough, detail.beta.slope, np.nan)[block],
            f"gamma_{p}{p}_xpol": detail.gamma[block],
        }
    return fields


def _block_means(block: Ints, place: Ints, values: Floats) -> Floats:
    """Give each 9 km cell the mean of the finite values in its 36 km cell."""
    table = np.full((block.max(initial=0) + 1, 16), np.nan)
    table[block, place] = values
    return mean(table, -1)[block]
