//! The examples of docs/cluster.md, run on a cluster.

use super::private::{Cluster, await_empty_queue};
use crate::docs::{PACKAGE, follow_in, read};

#[test]
#[ignore = "needs Slurm"]
fn the_examples_of_the_page_on_clusters_work() {
    let cluster = Cluster::start("");
    let project = cluster.project("", "");
    project.stand_in("module", "true");
    follow_in(&project, PACKAGE, &read("docs/cluster.md"));
    await_empty_queue(&project);
    assert_eq!(project.states(), ["done"; 10]);
}
