//! The Full Text suite, whose catalog is of an older kind. A case passes only if it does with a word index and without.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use roxmltree::Node;

use crate::catalog::{
    Assertion, Case, Environment, Resource, SourceDocument, children, parse, read_text, required,
    text,
};
use crate::resources::file_uri;
use crate::sources::Store;
use crate::{Strategy, Verdict, verdicts};

pub const CATALOG: &str = "XQFTTSCatalog.xml";

pub fn read(suite: &Path, wants_set: impl Fn(&str, &str) -> bool) -> Result<Vec<Case>> {
    let catalog = read_text(&suite.join(CATALOG))?;
    let catalog = parse(&catalog)?;
    let sources =
        children(catalog.root_element(), "sources").next().context("there are no sources")?;
    let cases = catalog.descendants().filter(|node| node.tag_name().name() == "test-case");
    let mut cases = cases.map(|node| case(node, sources, suite)).collect::<Result<Vec<_>>>()?;
    cases.retain(|case| wants_set(&case.set, &case.set_file));
    Ok(cases)
}

fn case(node: Node, sources: Node, suite: &Path) -> Result<Case> {
    let (folder, mut environment) = (required(node, "FilePath")?, Environment::default());
    let name = required(children(node, "query").next().context("a case has no query")?, "name")?;
    let query_file = suite.join(format!("Queries/XQuery/{folder}{name}.xq"));
    let mut query = read_text(&query_file)?;
    for part in children(node, "input-file")
        .chain(children(node, "contextItem"))
        .chain(children(node, "aux-URI"))
    {
        let source = sources
            .children()
            .find(|source| source.attribute("ID") == Some(text(part).trim()))
            .context("an unknown source")?;
        let file = suite.join(required(source, "FileName")?);
        match source.tag_name().name() {
            "source" => {
                let role = part.attribute("variable").map_or(".".into(), |name| format!("${name}"));
                environment.sources.push(SourceDocument {
                    file,
                    role: Some(role),
                    uri: None,
                    is_validated: false,
                });
            }
            // A case that says `default` means the list that it names.
            "stopwords" => {
                query = query
                    .replace("stop words default", &format!("stop words at '{}'", file_uri(&file)))
            }
            _ => {}
        }
    }
    // Some cases use lists and thesauri that they do not name.
    for source in sources
        .children()
        .filter(|source| matches!(source.tag_name().name(), "stopwords" | "thesaurus"))
    {
        environment.resources.push(Resource {
            file: suite.join(required(source, "FileName")?),
            uri: required(source, "uri")?,
            encoding: None,
        });
    }
    let answer = |output: Node| {
        Ok(match output.attribute("compare") {
            Some("Inspect" | "Ignore") => Assertion::Answers,
            _ => Assertion::LooseXml(read_text(
                &suite.join(format!("ExpectedTestResults/{folder}{}", text(output).trim())),
            )?),
        })
    };
    let mut accepted = children(node, "output-file").map(answer).collect::<Result<Vec<_>>>()?;
    // Beside an answer, an error is for implementations that lack a feature. It is not accepted.
    if accepted.is_empty() {
        accepted.extend(
            children(node, "expected-error").map(|code| Assertion::Error(text(code).trim().into())),
        );
    }
    let group = node
        .ancestors()
        .filter(|above| above.tag_name().name() == "test-group")
        .last()
        .context("a case is in no group")?;
    let set = format!("ft-{}", required(group, "name")?);
    Ok(Case {
        name: required(node, "name")?,
        set_file: set.clone(),
        set,
        earlier_queries: Vec::new(),
        query,
        query_file,
        environment: Arc::new(environment),
        modules: Vec::new(),
        dependencies: Vec::new(),
        assertion: Assertion::AnyOf(accepted),
    })
}

pub fn verdicts(case: &Case, store: &Arc<Store>, strategies: &[Strategy]) -> Vec<Verdict> {
    let unindexed = verdicts::of_query(case, store, strategies, Arc::default());
    match case
        .environment
        .sources
        .first()
        .filter(|_| unindexed.iter().all(|verdict| *verdict == Verdict::Passed))
        .map(|source| store.indexed(&source.file))
    {
        Some(Ok(snapshot)) => verdicts::of_query(case, store, strategies, snapshot),
        Some(Err(error)) => vec![Verdict::Failed(format!("{error:#}"))],
        None => unindexed,
    }
}
