//! One commit that patches or rewrites any segments, and adds whole documents.

use twigdb_index::build::PatchDraft;
use twigdb_storage::manifest::SegmentEntry;

use crate::{Appender, SegmentCopy, WriteError, Writer};

/// Dropping it changes nothing.
pub struct Update<'w, 'a> {
    writer: &'w mut Writer<'a>,
    /// In step with the writer's snapshot.
    entries: Vec<SegmentEntry>,
    rewritten: Vec<(usize, SegmentEntry)>,
    new_names: &'w [&'w str],
}

impl<'w, 'a> Update<'w, 'a> {
    /// Documents of the `new_names` will be added, in place of any that have them now.
    pub fn new(writer: &'w mut Writer<'a>, new_names: &'w [&'w str]) -> Result<Self, WriteError> {
        let mut entries = writer.entries();
        for name in new_names {
            writer.mark_removed(&mut entries, name)?;
        }
        Ok(Self { writer, entries, rewritten: Vec::new(), new_names })
    }

    /// The patch must leave removed and replaced documents as they are.
    pub fn patch(&mut self, place: usize, patch: &PatchDraft) -> Result<(), WriteError> {
        self.entries[place].patch = Some(self.writer.write_patch(place, patch)?);
        Ok(())
    }

    pub fn rewrite<E: From<WriteError>>(
        &mut self,
        place: usize,
        edit: impl FnOnce(&mut SegmentCopy<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let (id, mut builder) = self.writer.start_segment()?;
        self.writer.copy(&self.entries[place], &mut builder, edit)?;
        self.rewritten.push((place, self.writer.finish_segment(id, builder)?.1));
        Ok(())
    }

    /// `write` gives the nodes below the new document at an index.
    pub fn commit<E: From<WriteError>>(
        self,
        mut write: impl FnMut(usize, &mut Appender<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let Self { writer, mut entries, rewritten, new_names } = self;
        rewritten.into_iter().for_each(|(place, entry)| entries[place] = entry);
        writer.drop_emptied(&mut entries);
        if !new_names.is_empty() {
            let (id, mut builder) = writer.start_segment()?;
            let mut out = Appender::new(&mut builder, writer.job.keep_going);
            for (index, name) in new_names.iter().enumerate() {
                out.start_document()?;
                write(index, &mut out)?;
                out.end_document(name)?;
            }
            entries.push(writer.finish_segment(id, builder)?.1);
        }
        Ok(writer.commit(entries)?)
    }
}
