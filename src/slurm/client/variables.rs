//! The environment variables that must not reach Slurm's commands.

/// Prefixes of the variables that describe the job in which this process may be running.
const ALLOCATION: [&str; 36] = [
    "SLURM_JOB",
    "SLURM_ARRAY_",
    "SLURM_STEP",
    "SLURM_NODE",
    "SLURM_NNODES",
    "SLURM_NTASKS",
    "SLURM_NPROCS",
    "SLURM_TASK",
    "SLURM_PROCID",
    "SLURM_LOCALID",
    "SLURM_GTIDS",
    "SLURM_CPU",
    "SLURM_MEM_",
    "SLURM_GPU",
    "SLURM_TRES_",
    "SLURM_SUBMIT_",
    "SLURM_RESTART_COUNT",
    "SLURM_PRIO_PROCESS",
    "SLURM_TOPOLOGY_",
    "SLURM_LAUNCH_NODE_",
    "SLURM_SRUN_COMM_",
    "SLURM_PTY_",
    "SLURM_PMI",
    "SLURM_HET_",
    "SLURM_DISTRIBUTION",
    "SLURM_THREADS_PER_CORE",
    "SLURM_SHARDS_",
    "SLURM_CLUSTER_NAME",
    "SLURM_SCRIPT_CONTEXT",
    "SLURMD_NODENAME",
    "SRUN_CPUS_PER_TASK",
    "CUDA_VISIBLE_DEVICES",
    "GPU_DEVICE_ORDINAL",
    "ROCR_VISIBLE_DEVICES",
    "ZE_AFFINITY_MASK",
    "SLURM_OVERLAP",
];

const MEMORY: &[&str] = &["SBATCH_MEM_PER_NODE", "SBATCH_MEM_PER_CPU", "SBATCH_MEM_PER_GPU"];

/// For each option, the variables that would override its `#SBATCH` line, besides `SBATCH_` and the
/// option's own name.
const OVERRIDING: [(&str, &[&str]); 10] = [
    ("time", &["SBATCH_TIMELIMIT"]),
    ("mem", MEMORY),
    ("mem-per-cpu", MEMORY),
    ("mem-per-gpu", MEMORY),
    ("cpus-per-task", &["SBATCH_CPUS_PER_GPU", "SBATCH_TRES_PER_TASK"]),
    ("clusters", &["SLURM_CLUSTERS"]),
    (
        "gres",
        &[
            "SBATCH_GRES",
            "SBATCH_GPUS",
            "SBATCH_GPUS_PER_NODE",
            "SBATCH_GPUS_PER_TASK",
            "SBATCH_GPUS_PER_SOCKET",
            "SBATCH_TRES_PER_TASK",
        ],
    ),
    ("output", &["SBATCH_OUTPUT", "SBATCH_ERROR", "SBATCH_ARRAY_INX", "SBATCH_WAIT"]),
    ("requeue", &["SBATCH_NO_REQUEUE"]),
    ("no-requeue", &["SBATCH_REQUEUE"]),
];

/// Whether the variable sets a filter or a format for interactive use.
pub(super) fn shapes_queries(name: &str) -> bool {
    ["SQUEUE_", "SCANCEL_", "SINFO_"].iter().any(|prefix| name.starts_with(prefix))
}

/// Whether the variable would override one of the script's `options`, or leak the job that this
/// process runs in into the new one.
pub(super) fn spoils_submission(name: &str, options: &[&str], is_in_job: bool) -> bool {
    let namesake = name.strip_prefix("SBATCH_").map(|rest| rest.to_lowercase().replace('_', "-"));
    namesake.is_some_and(|option| options.contains(&option.as_str()))
        || OVERRIDING
            .iter()
            .any(|(option, variables)| variables.contains(&name) && options.contains(option))
        || is_in_job && ALLOCATION.iter().any(|prefix| name.starts_with(prefix))
}
