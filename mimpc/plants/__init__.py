"""Converters and hybrid plants, described by the values on their data sheets."""

from mimpc.plants._cart_pole import CartPole
from mimpc.plants._dc_dc import Boost, Buck
from mimpc.plants._grid import CascadedHBridge, GridConverter, LclGridConverter
from mimpc.plants._induction import InductionDrive
from mimpc.plants._neutral_point import FloatingNpcDrive
from mimpc.plants._plant import Plant, Waveform
from mimpc.plants._pmsm import PmsmDrive
from mimpc.plants._state_space import PiecewiseAffine, StateSpace
from mimpc.plants._units import Bases

__all__ = [
    "Bases",
    "Boost",
    "Buck",
    "CartPole",
    "CascadedHBridge",
    "FloatingNpcDrive",
    "GridConverter",
    "InductionDrive",
    "LclGridConverter",
    "PiecewiseAffine",
    "Plant",
    "PmsmDrive",
    "StateSpace",
    "Waveform",
]
