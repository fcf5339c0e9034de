//! The static and dynamic context of one case, and queries run in it.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use twigdb_atomic::{DecimalFormat, Error, QName, Result, Str};
use twigdb_compile::{CompileOptions, ModuleResolver, ModuleSource, NoModules, Program, compile};
use twigdb_index::Snapshot;
use twigdb_model::{Item, Resources, Sequence};
use twigdb_nav::{DynamicContext, Evaluator};
use twigdb_serialize::{Format, Parameters, Serializer};

use crate::catalog::{self, Case, Module};
use crate::engine::Prepared;
use crate::resources::{CaseResources, file_uri};
use crate::sources::Store;

/// Ends a case that would never end. It is far more than any case needs.
pub const TIME_LIMIT: Duration = Duration::from_secs(600);

pub struct Session {
    options: CompileOptions,
    resources: Arc<CaseResources>,
    context_item: Option<Item>,
    variables: Vec<(QName, Sequence)>,
}

pub struct Answer {
    pub value: Sequence,
    parameters: Result<Parameters>,
}

impl Session {
    pub fn new(case: &Case, store: &Arc<Store>, snapshot: Arc<Snapshot>) -> Result<Session> {
        let environment = &case.environment;
        let base_uri = match environment.base_uri.as_deref() {
            Some("#UNDEFINED") => None,
            Some(uri) => Some(uri.into()),
            None => Some(file_uri(&case.query_file).into()),
        };
        let namespaces =
            environment.namespaces.iter().map(|(prefix, uri)| (prefix.into(), uri.into()));
        let decimal_formats = environment.decimal_formats.iter().map(decimal_format);
        let options = CompileOptions {
            base_uri,
            namespaces: namespaces.collect(),
            decimal_formats: decimal_formats.collect::<Result<_>>()?,
            ..CompileOptions::default()
        };
        let resources = Arc::new(CaseResources::new(case, store.clone(), snapshot));
        let mut session = Session { options, resources, context_item: None, variables: Vec::new() };
        session.bind_environment(case)?;
        Ok(session)
    }

    fn bind_environment(&mut self, case: &Case) -> Result<()> {
        let environment = &case.environment;
        for source in &environment.sources {
            let Some(role) = &source.role else { continue };
            let document = self.resources.source(source)?;
            match role.strip_prefix('$') {
                Some(name) => self.variables.push((QName::unqualified(name), document.into())),
                None => self.context_item = Some(document.into()),
            }
        }
        if case.needs_updates() {
            self.context_item = self.variables.first().and_then(|(_, source)| source.first());
        }
        for parameter in &environment.parameters {
            let value = self.evaluate(&parameter.select, &[])?;
            self.variables.push((QName::new(&parameter.name.0, "", &parameter.name.1), value));
        }
        if let Some(select) = &environment.context_item {
            self.context_item = self.evaluate(select, &[])?.first();
        }
        for collection in &environment.collections {
            let documents = collection
                .sources
                .iter()
                .map(|source| self.resources.source(source).map(Item::from));
            let mut items = documents.collect::<Result<Vec<_>>>()?;
            for query in &collection.queries {
                self.evaluate(query, &[])?.append_to(&mut items)?;
            }
            self.resources.add_collection(&collection.uri, items.into());
        }
        Ok(())
    }

    /// Compiles the case's own query.
    pub fn prepare(&self, case: &Case) -> Result<Prepared> {
        let (options, mut context) = self.contexts(self.variables.clone());
        let program = compile(&case.query, &options, &CaseModules(&case.modules))?;
        context.context_item = self.context_item.clone();
        context.query_text = Some(case.query.as_str().into());
        Ok(Prepared { program, context, trees: self.resources.trees() })
    }

    pub fn answer(&self, program: &Program, value: Sequence) -> Answer {
        Answer { value, parameters: self.output_parameters(program) }
    }

    /// Evaluates an expression of the catalog, always with the navigational evaluator.
    pub fn evaluate(&self, expression: &str, variables: &[(&str, Sequence)]) -> Result<Sequence> {
        let variables =
            variables.iter().map(|(name, value)| (QName::unqualified(*name), value.clone()));
        let (options, mut context) = self.contexts(variables.collect());
        // The catalog's assertions may start a path from a result that is one item.
        context.context_item =
            context.variables.first().and_then(|(_, value)| value.single().cloned());
        // It is XPath, whose string literals have no references and keep their line ends.
        let expression = expression.replace('&', "&amp;").replace('\r', "&#13;");
        Evaluator::new(&compile(&expression, &options, &NoModules)?, &context).run()
    }

    fn contexts(&self, variables: Vec<(QName, Sequence)>) -> (CompileOptions, DynamicContext) {
        let names = variables.iter().map(|(name, _)| name.clone()).collect();
        let mut context = DynamicContext::new(self.resources.clone(), usize::MAX);
        context.variables = variables;
        context.deadline = Some(Instant::now() + TIME_LIMIT);
        (CompileOptions { variables: names, ..self.options.clone() }, context)
    }

    fn output_parameters(&self, program: &Program) -> Result<Parameters> {
        let base = program.modules[0].context.base_uri.as_deref();
        let mut parameters = match program.parameter_document() {
            Some(uri) => Parameters::from_element(&self.resources.document(uri, base)?)?,
            None => Parameters::default(),
        };
        program.apply_output(&mut parameters)?;
        Ok(parameters)
    }
}

impl Answer {
    /// With the query's own output declarations.
    pub fn serialize(&self) -> Result<String> {
        let format = Format::Standard(Box::new(self.parameters.clone()?));
        let mut serializer = Serializer::new(Vec::new(), &format)?;
        serializer.sequence(&self.value)?;
        Ok(catalog::decode(serializer.finish()?))
    }
}

fn decimal_format(declared: &catalog::DecimalFormat) -> Result<(Option<QName>, DecimalFormat)> {
    let mut format = DecimalFormat::default();
    declared.properties.iter().try_for_each(|(property, value)| format.set(property, value))?;
    Ok((declared.name.as_ref().map(|(uri, local)| QName::new(uri, "", local)), format))
}

struct CaseModules<'a>(&'a [Module]);

impl ModuleResolver for CaseModules<'_> {
    fn resolve(
        &self,
        namespace: &str,
        locations: &[Str],
        _: Option<&str>,
    ) -> Result<Vec<ModuleSource>> {
        let is_hinted = |module: &Module| {
            locations.is_empty()
                || module
                    .location
                    .as_ref()
                    .is_none_or(|own| locations.iter().any(|hint| hint == own))
        };
        let modules =
            self.0.iter().filter(|module| module.namespace == namespace && is_hinted(module));
        let sources =
            modules.map(|module| module_source(&module.file)).collect::<Result<Vec<_>>>()?;
        if sources.is_empty() {
            return Err(Error::new("XQST0059", format!("the case has no module {namespace}")));
        }
        Ok(sources)
    }
}

fn module_source(file: &Path) -> Result<ModuleSource> {
    let text =
        catalog::read_text(file).map_err(|error| Error::new("XQST0059", error.to_string()))?;
    Ok(ModuleSource { location: file_uri(file), text })
}
