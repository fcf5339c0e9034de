//! Plan and cost diagrams (Bhowmick, Leonardi and Sun, section 5, after PICASSO): the optimiser's
//! choice and its estimate at each point of a grid over the selectivities of two predicates.
//! Plans are made, never run.

mod svg;

use twigdb_index::Segment;
use twigdb_storage::Result;

use crate::choose::optimizer;
use crate::papers::Task;
use crate::summary::matching::Assumption;
use crate::{Operator, PathSet, Pattern, Strategy};

/// The points along each axis, as in the paper.
const GRID: usize = 30;

pub struct Diagram {
    title: String,
    axes: [String; 2],
    /// The largest area first.
    plans: Vec<PlanArea>,
    /// By the second selectivity and then the first: the index of the plan, and its cost.
    points: Vec<(usize, f64)>,
}

struct PlanArea {
    /// The operators' labels, each with its depth.
    outline: Vec<(usize, String)>,
    points: usize,
}

/// What may vary in a pattern: its value tests, and then the leaves of its other predicates.
fn predicates(pattern: &Pattern) -> Vec<(usize, Option<usize>)> {
    let (nodes, spine) = (1..pattern.nodes.len(), pattern.spine());
    let tests = nodes
        .clone()
        .flat_map(|node| (0..pattern.nodes[node].values.len()).map(move |test| (node, Some(test))));
    let is_bare_leaf = |node: &usize| {
        !spine.contains(node)
            && pattern.nodes[*node].values.is_empty()
            && pattern.children(*node).next().is_none()
    };
    tests.chain(nodes.filter(is_bare_leaf).map(|node| (node, None))).collect()
}

fn outline(operator: Operator, depth: usize, lines: &mut Vec<(usize, String)>) {
    lines.push((depth, operator.label));
    operator.inputs.into_iter().for_each(|input| outline(input, depth + 1, lines));
}

impl Diagram {
    /// `None` unless the pattern has two predicates. Its first two are varied.
    pub fn explore(
        segment: &Segment,
        pattern: &Pattern,
        context: &PathSet,
        strategy: Strategy,
        contexts: f64,
    ) -> Result<Option<Self>> {
        let [first, second, ..] = predicates(pattern)[..] else { return Ok(None) };
        let (mut plans, mut points): (Vec<PlanArea>, Vec<(usize, f64)>) = (Vec::new(), Vec::new());
        for point in 0..GRID * GRID {
            let assume = |(node, test), step: usize| Assumption {
                node,
                test,
                share: (step as f64 + 0.5) / GRID as f64,
            };
            let assumed = &[assume(first, point % GRID), assume(second, point / GRID)];
            let plan =
                optimizer::plan(Task { segment, pattern, context, contexts, assumed }, strategy)?;
            let mut lines = Vec::new();
            if plan.strategy != Strategy::Auto {
                lines.push((0, format!("strategy {}", plan.strategy)));
            }
            outline(plan.engine.describe(pattern, contexts), 0, &mut lines);
            let index =
                plans.iter().position(|known| known.outline == lines).unwrap_or(plans.len());
            if index == plans.len() {
                plans.push(PlanArea { outline: lines, points: 0 });
            }
            plans[index].points += 1;
            points.push((index, plan.cost));
        }
        let mut ranked: Vec<(usize, PlanArea)> = plans.into_iter().enumerate().collect();
        ranked.sort_by_key(|(_, plan)| std::cmp::Reverse(plan.points));
        for (plan, _) in &mut points {
            *plan = ranked.iter().position(|(index, _)| index == plan).unwrap_or(0);
        }
        let axes = [first, second].map(|(node, test)| match test {
            Some(test) => format!("{}[{}]", pattern.label(node), pattern.nodes[node].values[test]),
            None => pattern.label(node),
        });
        Ok(Some(Self {
            title: pattern.to_string(),
            axes,
            plans: ranked.into_iter().map(|(_, plan)| plan).collect(),
            points,
        }))
    }

    fn areas(&self) -> Vec<usize> {
        self.plans.iter().map(|plan| plan.points).collect()
    }

    /// The plan count, the 80% coverage and the Gini index, in words.
    pub fn summary(&self) -> String {
        let (areas, count) = (self.areas(), self.plans.len());
        let covering = covering(&areas);
        let (noun, share) =
            (if count == 1 { "plan" } else { "plans" }, 100.0 * covering as f64 / count as f64);
        format!(
            "{count} {noun}; 80% coverage: {covering} ({share:.0}% of the plans); Gini index: {:.2}",
            gini(&areas)
        )
    }
}

/// The fewest of the areas, which descend, that make up 80% of the whole.
fn covering(areas: &[usize]) -> usize {
    let total: usize = areas.iter().sum();
    (1..=areas.len())
        .find(|&count| 5 * areas[..count].iter().sum::<usize>() >= 4 * total)
        .unwrap_or(0)
}

/// Half the mean difference between two areas, relative to the mean area: 0 if all are equal.
fn gini(areas: &[usize]) -> f64 {
    let differences: usize =
        areas.iter().flat_map(|left| areas.iter().map(|&right| left.abs_diff(right))).sum();
    differences as f64 / (2 * areas.len() * areas.iter().sum::<usize>()) as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn coverage_and_gini_follow_their_definitions() {
        assert_eq!((covering(&[25; 4]), gini(&[25; 4])), (4, 0.0));
        assert_eq!((covering(&[80, 10, 10]), covering(&[79, 11, 10])), (1, 2));
        assert_eq!(gini(&[3, 1]), 0.25);
    }
}
