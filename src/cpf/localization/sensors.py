"""How well a pose explains a laser scan."""

from dataclasses import dataclass

from cpf.localization.fields import Checked, choice, real

LONGEST_RANGE = 1e6
_MOST_WEIGHT = 1e3


@dataclass(frozen=True, kw_only=True)
class _Laser(Checked):
    std: float = real(0.08, 1e-4, 100)
    independent_beams: float = real(20.0, 1e-2, 1e6)
    thinning_range: float = real(6.0, 0, LONGEST_RANGE)
    min_range: float = real(0.0, 0, LONGEST_RANGE)
    max_range: float = real(LONGEST_RANGE, 1e-3, LONGEST_RANGE)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_range >= self.max_range:
            raise ValueError(f"min_range {self.min_range} must be below max_range {self.max_range}")


@dataclass(frozen=True, kw_only=True)
class LikelihoodField(_Laser):
    """Scores each beam by the distance d from its end to the nearest wall's face.

    A beam's likelihood is ``exp(-d**2 / (2 * std**2))`` plus a floor for outliers.

    Parameters
    ----------
    std : float
        The error of the laser and the map together, in metres. The map's resolution is used if
        that is larger.
    clutter_weight, outlier_weight : float
        The floor for an end in free space, where there may be a person, and for one anywhere
        else, which the laser should not have reached.
    independent_beams : float
        Neighbouring beams share their errors, so a scan counts as at most this many beams.
    patch_length : float
        Rays that end within this many metres of each other count as one beam, so a scan of little
        but a person cannot move the pose far. A scan still counts as three. 0 turns this off.
    object_size : float
        Things narrower than this that are not straight may be people. Where such things in the open
        rival the walls in view, only straight surfaces are used. 0 turns this off.
    independent_distance : float
        Scans closer together share their errors, and count less in proportion. 0 turns this off.
    clear_fit : float
        Where the usual fit is lower, as among furniture, scans count less in proportion. 0 turns
        this off.
    thinning_range : float
        When a scan is thinned to ``max_beams``, rays shorter than this are chosen less often, in
        proportion. 0 chooses at even angles.
    min_range, max_range : float
        Limits on the ranges used, beyond those that come with each scan.
    """

    clutter_weight: float = real(0.15, 1e-9, _MOST_WEIGHT)
    outlier_weight: float = real(0.05, 1e-9, _MOST_WEIGHT)
    patch_length: float = real(0.25, 0, 100)
    object_size: float = real(0.8, 0, 100)
    independent_distance: float = real(0.25, 0, 100)
    clear_fit: float = real(0.8, 0, 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.clutter_weight < self.outlier_weight:
            raise ValueError(
                f"clutter_weight {self.clutter_weight} must be at least "
                f"outlier_weight {self.outlier_weight}"
            )


@dataclass(frozen=True, kw_only=True)
class BeamModel(_Laser):
    """Casts each beam through the map, and compares the range found with the one measured.

    Rays stop at any cell that is not free. It has the `std`, `independent_beams`,
    `thinning_range`, `min_range` and `max_range` of `LikelihoodField`.

    Parameters
    ----------
    hit_weight : float
        A beam's likelihood is this times ``exp(-miss**2 / (2 * std**2))``, plus the terms below.
    short_weight, short_rate : float
        ``short_weight * short_rate * exp(-short_rate * range)``, if the range is too short.
    max_weight : float
        Added for a ray with no return. With 0, such rays are dropped.
    random_weight : float
        Divided by ``range_max`` and added for any other ray.
    combine : {"product", "cubes"}
        A scan's likelihood is the product over its beams, or as in AMCL, one plus the sum of
        their cubes, which ignores `independent_beams`.
    """

    std: float = real(0.15, 1e-4, 100)
    independent_beams: float = real(10.0, 1e-2, 1e6)
    thinning_range: float = real(4.0, 0, LONGEST_RANGE)
    hit_weight: float = real(1.0, 1e-6, _MOST_WEIGHT)
    short_weight: float = real(1.0, 0, _MOST_WEIGHT)
    short_rate: float = real(0.1, 0, _MOST_WEIGHT)
    max_weight: float = real(0.2, 0, _MOST_WEIGHT)
    random_weight: float = real(2.0, 0, _MOST_WEIGHT)
    combine: str = choice("product", "cubes")


@dataclass(frozen=True, kw_only=True)
class AmclField(_Laser):
    """The likelihood field as AMCL has it, and with its defaults.

    A beam's likelihood is ``hit_weight * exp(-d**2 / (2 * std**2)) + random_weight / range_max``.
    The other parameters are those of `BeamModel`.

    Parameters
    ----------
    max_distance : float
        The most that d can be, in metres. It is also at most 180 cells.
    skip_distance, skip_threshold, skip_limit : float
        Beam skipping, which a `skip_distance` above 0 turns on. Once the cloud is within 0.5 m of
        its mean, a beam counts only if its d is below that distance for more than `skip_threshold`
        of the particles. But if a share `skip_limit` of the beams would be skipped, none is.
    """

    std: float = real(0.2, 1e-4, 100)
    independent_beams: float = real(1e6, 1e-2, 1e6)
    thinning_range: float = real(0.0, 0, LONGEST_RANGE)
    hit_weight: float = real(0.5, 1e-6, _MOST_WEIGHT)
    random_weight: float = real(0.5, 0, _MOST_WEIGHT)
    max_distance: float = real(2.0, 1e-4, LONGEST_RANGE)
    combine: str = choice("cubes", "product")
    skip_distance: float = real(0.0, 0, LONGEST_RANGE)
    skip_threshold: float = real(0.3, 0, 1)
    skip_limit: float = real(0.9, 0, 1)
