"""Chains turn blocks of ADC codes into words. Each loads only when it is used."""

from tkp import kernels
from tkp.errors import SettingsError
from tkp.words import MAX_CODE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.chain.base import Chain
    from tkp.kernels import Kernels
    from tkp.plan.board import BoardPlan


def make_chain(
    plan: "BoardPlan",
    block: int,
    math: str = "int",
    kernel: "str | Kernels | None" = None,
    clip_levels: "tuple[int, int]" = (0, MAX_CODE),
) -> "Chain":
    """`kernel` is a flavour's name, the kernels themselves, or None for the fastest."""
    chosen = kernel if isinstance(kernel, kernels.Kernels) else kernels.load(kernel)
    if math == "int" and (plan.band or plan.cull or plan.frequency):
        from tkp.chain.options import OptionChain

        return OptionChain(plan, block, chosen, clip_levels)
    if math == "int":
        from tkp.chain.integer import IntegerChain

        return IntegerChain(plan, block, chosen, clip_levels)
    if math == "float":
        from tkp.chain.floating import FloatChain

        return FloatChain(plan, block, chosen, clip_levels)
    raise SettingsError("math is %r: use int or float" % (math,))
