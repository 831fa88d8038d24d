"""The tables under `reports/tables`, and their columns. Released columns are never removed."""

_FIT = "dataset estimator model"
_PARAMETER = "group lhs op rhs"
_NORMAL = "est se z p ci_lower ci_upper"
_POOL = "pool estimator model"
_CELL = "simulation n estimator"
_RATES = "statistic used df mean mean_mcse sd sd_mcse reject_05 reject_05_mcse note"

TABLES = {
    name: tuple(columns.split())
    for name, columns in {
        "status": f"{_FIT} n converged admissible message df method auxiliary",
        "warnings": f"{_FIT} level message code subject",
        "rows": "dataset group read used dropped reasons",
        "moments": f"dataset estimator {_PARAMETER} est se",
        "descriptives": "dataset estimator group variable mean sd other correlation",
        "unweighted": "dataset estimator variable reason",
        "skewness": "dataset estimator group variable skewness z",
        "mardia": "dataset estimator sample group skewness skewness_df skewness_p kurtosis_z "
        "kurtosis_p smallest_passing note",
        "parameters": f"{_FIT} {_PARAMETER} label free {_NORMAL} std_all std_all_se se_naive "
        "se_corrected se_expected se_observed note",
        "tests": f"{_FIT} statistic value df df2 p note p_mcse",
        "indices": f"{_FIT} index value note",
        "r_squared": f"{_FIT} group variable r2",
        "constraints": f"{_FIT} kind constraint active",
        "effects": f"{_FIT} group source target effect {_NORMAL} mc_lower mc_upper std_all "
        "se_naive structural note se_expected se_observed",
        "conditional_effects": f"{_FIT} group source target effect moderator level at {_NORMAL} "
        "mc_lower mc_upper std_all se_naive structural note se_expected se_observed",
        "simple_slopes": f"{_FIT} group outcome predictor moderator level at {_NORMAL} predicted",
        "reliability": f"{_FIT} group factor measure est se note",
        "validity": f"{_FIT} group lhs rhs correlation htmt root_ave_lhs root_ave_rhs",
        "items": f"{_FIT} group factor item item_total alpha_without",
        "loadings": f"{_FIT} group block item factor std_all std_all_se primary communality",
        "rotations": f"{_FIT} group block factors indicators method criterion rival_criterion "
        "starts starts_at_best description",
        "factors": f"{_FIT} factor eigenvalue threshold group",
        "invariance": f"{_FIT} step value df cfi rmsea srmr delta_cfi delta_rmsea difference p "
        "statistic delta_df note",
        "invariance_ties": f"{_FIT} parameter value df p group_partial note",
        "latent_means": f"{_FIT} group factor reference_group reference_factor {_NORMAL} std "
        "std_lower std_upper note",
        "residuals": f"{_FIT} {_PARAMETER} observed implied residual std se z",
        "score_tests": f"{_FIT} {_PARAMETER} kind value p epc value_naive",
        "wald_tests": f"{_FIT} hypothesis value df p note",
        "transformation_tests": f"{_FIT} statistic value df p note",
        "transformation_parameters": f"{_FIT} {_PARAMETER} est se_normal se_sample se_sandwich",
        "comparisons": "dataset estimator restricted general statistic value df scale p note "
        "p_mcse",
        "bootstrap": f"{_FIT} {_PARAMETER} est se ci_lower ci_upper used failed improper note",
        "bootstrap_efficiency": f"{_FIT} variance relative_to_nml most_efficient parameters",
        "pooled": f"{_POOL} lhs op rhs scale datasets est se ci_lower ci_upper prediction_lower "
        "prediction_upper tau2 i2 q q_p p group label note",
        "pool_members": f"{_POOL} dataset {_PARAMETER} label scale est se weight",
        "pool_left_out": f"{_POOL} dataset reason",
        "simulation_status": f"{_CELL} model replications failed improper misfit message",
        "simulation_tests": f"{_CELL} model {_RATES}",
        "simulation_comparisons": f"{_CELL} restricted general {_RATES}",
        "simulation_parameters": f"{_CELL} model {_PARAMETER} scale_free used true mean bias "
        "bias_mcse sd sd_mcse mean_se se_bias se_bias_mcse mean_se_naive se_naive_bias "
        "se_naive_bias_mcse mean_se_corrected se_corrected_bias se_corrected_bias_mcse coverage "
        "coverage_mcse coverage_naive coverage_naive_mcse reject_05 reject_05_mcse "
        "mean_se_observed se_observed_bias se_observed_bias_mcse coverage_observed "
        "coverage_observed_mcse",
    }.items()
}
