"""Where the manual explains each control. A dotted name falls back on its group."""

_CONTROLS = {
    "jobs#material": "material.dimensions",
    "jobs#q_points": "q_points q_unit q_beam_kev vector snap",
    "jobs#preset-and-settings": "settings preset",
    "jobs#spectrum": "spectrum shift_by shift eta0 eta2 energy_max energy_step",
    "accuracy#the-gap": "gw",
    "jobs#study": "study study_kind",
    "microscope": "microscope sample",
    "microscope#surfaces-and-films": "films",
    "microscope#changes-without-a-new-job": "spacing",
    "rest#search": "text formula element q_min q_max dimensions sort state submitter since until",
    "files#options": "unit kind separator decimal energy_column columns error_column sheet offset "
    "step encoding rows sum_rows",
    "files#the-zero-loss-peak": "centre_zero_loss remove_zero_loss tail_window",
    "rest#measurements": "beam_kev resolution_ev convergence_mrad collection_mrad slit_mrad layers "
    "thickness_nm kinematic_corrected deconvolved",
    "files#what-was-measured": "material q direction",
    "comparison#scaling-and-residuals": "method low high scaling background resolution fit_from "
    "fit_to fit_thickness",
    "comparison#on-the-pages": "low_measurement high_measurement low_spectrum high_spectrum "
    "low_from low_to high_from high_to normalise q_index",
    "accuracy#which-curve": "curves",
    "peaks": "label_peaks",
    "comparison#optical-quantities": "quantity table optical_to thickness",
    "comparison#why-does-it-not-fit": "parameter values side",
}
TOPICS = {name: topic for topic, names in _CONTROLS.items() for name in names.split()}


def topic_of(control: str) -> str:
    """Empty for a control that needs no explanation."""
    return TOPICS.get(control) or TOPICS.get(control.partition(".")[0], "")
