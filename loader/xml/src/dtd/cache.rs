//! Parses a DTD once for all the documents that share it.

use std::sync::Arc;

use foldhash::HashMap;

use super::Dtd;
use super::reader::Reader;
use super::subset::ExternalSubset;
use crate::error::Result;
use crate::external::{Context, Externals};

/// A cache that reaches this many entries is emptied.
const CAPACITY: usize = 64;

#[derive(Default)]
pub(crate) struct DtdCache {
    none: Arc<Dtd>,
    by_doctype: HashMap<(Option<String>, Context), Arc<Dtd>>,
    /// For documents whose internal subsets differ, as when each lists its own images. `None`
    /// marks a subset that cannot be parsed apart from the document.
    external_subsets: HashMap<(ExternalSubset, Context), Option<Arc<Dtd>>>,
}

impl DtdCache {
    /// The DTD of a document with this DOCTYPE. An error's offset is into the DOCTYPE.
    pub fn get(
        &mut self,
        doctype: Option<&str>,
        externals: &mut Externals,
        context: &Context,
    ) -> Result<Arc<Dtd>> {
        let named = externals.options().dtd.clone().map(ExternalSubset::Named);
        if doctype.is_none() && named.is_none() {
            return Ok(Arc::clone(&self.none));
        }
        let key = (doctype.map(str::to_owned), context.clone());
        if let Some(dtd) = self.by_doctype.get(&key) {
            return Ok(Arc::clone(dtd));
        }
        let mut reader = Reader::new(externals, context);
        let declared = doctype.map(|text| reader.doctype(text)).transpose()?.flatten();
        if let Some(subset) = named.or(declared.map(ExternalSubset::Declared)) {
            let shared = if reader.can_share_external_subset() {
                self.external_subset(&subset, reader.externals, context)
            } else {
                None
            };
            match shared {
                Some(shared) => {
                    reader.dtd.input_bytes += shared.input_bytes;
                    reader.dtd.shared = Some(shared);
                }
                None => reader.external_subset(&subset)?,
            }
        }
        let dtd = Arc::new(reader.finish());
        if self.by_doctype.len() == CAPACITY {
            self.by_doctype.clear();
        }
        self.by_doctype.insert(key, Arc::clone(&dtd));
        Ok(dtd)
    }

    fn external_subset(
        &mut self,
        subset: &ExternalSubset,
        externals: &mut Externals,
        context: &Context,
    ) -> Option<Arc<Dtd>> {
        let mut context = context.clone();
        // The subset carries its own base, so documents in different folders can share it.
        context.location.folder = Default::default();
        if self.external_subsets.len() == CAPACITY {
            self.external_subsets.clear();
        }
        let entry = self.external_subsets.entry((subset.clone(), context));
        let parsed = entry.or_insert_with_key(|(subset, context)| {
            let mut reader = Reader::new(externals, context);
            // The caller parses it again after the internal subset, which may supply what is
            // missing, and reports any error that remains.
            reader.external_subset(subset).ok()?;
            (!reader.defaults_use_entities).then(|| Arc::new(reader.finish()))
        });
        parsed.clone()
    }
}
