"""Which figures there are, from which run, and with which caption."""

NOTE = "Extension, not in the paper."
_LEVEL = "Achieved level of the standard and the gamma test against"
_ERROR = "Relative error of the standard χ² value and of the paper's expansion for the"
_AGAINST = "of Q, against study size, number of studies and effect"
# name: (run, caption)
FIGURES = {
    "figure1_mean_error": ("null_equal", f"Figure 1. {_ERROR} mean {_AGAINST}"),
    "figure2_second_moment_error": ("null_equal", f"Figure 2. {_ERROR} second moment {_AGAINST}"),
    "figure3_level_by_size": ("null_equal", f"Figure 3. {_LEVEL} study size"),
    "figure4_level_by_studies": ("null_equal", f"Figure 4. {_LEVEL} the number of studies"),
    "figure5_level_by_effect": ("null_equal", f"Figure 5. {_LEVEL} the effect"),
    "figure6_level_unequal_sizes": (
        "null_unequal",
        f"Figure 6. {_LEVEL} the mean size of unequal studies",
    ),
    "extension/level_error": (
        "extension_null",
        f"{NOTE} Level error of every test for equal, balanced studies",
    ),
    "extension/level_error_exact": (
        "extension_null",
        f"{NOTE} Level error of the exact gamma test in every null cell",
    ),
    "extension/power_and_level": (
        "extension_power",
        f"{NOTE} Power of every test, starting at τ² = 0 from the level that it achieves",
    ),
}
