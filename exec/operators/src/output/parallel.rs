//! The consumer of loops that are written: each thread turns a morsel into bytes.

use std::io::Write;

use twigdb_atomic::{Error, Result};
use twigdb_model::{Builder, Construction, Edges, Namespace};
use twigdb_nav::Flow;
use twigdb_plan::Op;
use twigdb_serialize::{Format, OutputScope, Serializer, XmlWriter};

use super::stream::Output;
use crate::morsels::{Batch, Consumer, Morsel};
use crate::worker::{Exec, MORE};

pub struct Writing<'c, 'o, 'w> {
    /// The loop: a path, a filter or a FLWOR.
    pub result: &'c Op,
    pub output: &'c mut Output<'o, 'w>,
}

/// Where in the output a loop stands, for the serialisers of its morsels.
pub struct Place<'c> {
    result: &'c Op,
    format: Format,
    mode: Construction,
    /// That of the open element, if there is one.
    scope: Option<Vec<Namespace>>,
    written_scope: OutputScope,
}

pub struct Written {
    bytes: Vec<u8>,
    edges: Edges,
    /// What ended the morsel early. The bytes before it still count.
    error: Option<Error>,
}

fn write(
    exec: &mut Exec<'_, '_>,
    morsel: Morsel<'_>,
    result: &Op,
    output: &mut Output<'_, '_>,
) -> Result<Flow> {
    exec.run_morsel(morsel, &mut |exec, batch| {
        match batch {
            Batch::Items(items) => {
                // A path has counted its own.
                if matches!(result.kind, twigdb_plan::Kind::Filter { .. }) {
                    exec.produced(result, || items.total());
                }
                exec.write_part(items, output)
            }
            Batch::Tuples(rows) => {
                exec.produced(result, || rows.len());
                exec.write_rows(&result.args[0], rows, output)
            }
        }
        .and(MORE)
    })
}

impl<'c, 'a> Consumer<'a> for Writing<'c, '_, '_> {
    type Place = Place<'c>;
    type Own = XmlWriter;
    type Part = Written;

    fn alone(&mut self, exec: &mut Exec<'_, 'a>, morsel: Morsel<'_>) -> Result<Flow> {
        write(exec, morsel, self.result, self.output)
    }

    fn place(&mut self) -> Option<Place<'c>> {
        let output = &mut *self.output;
        if output.is_in_start_tag() || !output.receiver.has_content() {
            return None;
        }
        Some(Place {
            result: self.result,
            format: if output.is_inside() {
                Format::Xml { indent: false }
            } else {
                output.receiver.line_format()?.clone()
            },
            mode: output.mode(),
            scope: output.is_inside().then(|| output.scope().to_vec()),
            written_scope: output.receiver.plain_xml().0.scope.clone(),
        })
    }

    fn work(
        exec: &mut Exec<'_, '_>,
        place: &Place<'c>,
        xml: &mut XmlWriter,
        morsel: Morsel<'_>,
    ) -> Written {
        let (mut bytes, mut edges) = (Vec::new(), Edges::default());
        let mut render = || {
            let mut nowhere = std::io::sink();
            let mut serializer = Serializer::new(&mut nowhere as &mut dyn Write, &place.format)?;
            xml.scope.clone_from(&place.written_scope);
            serializer.start_share(std::mem::take(xml), place.scope.is_some());
            let mut output = match &place.scope {
                Some(scope) => Builder::within(&mut serializer, place.mode, scope.clone()),
                None => Builder::to(&mut serializer, place.mode),
            };
            let ran = write(exec, morsel, place.result, &mut output);
            edges = output.edges;
            (*xml, bytes) = serializer.into_share();
            ran
        };
        let error = render().err();
        Written { bytes, edges, error }
    }

    fn deliver(&mut self, _: &mut Exec<'_, 'a>, written: Written) -> Result<Flow> {
        let (is_inside, output) = (self.output.is_inside(), &mut *self.output);
        if let Some(starts_atomic) = written.edges.starts_atomic.filter(|_| is_inside) {
            if starts_atomic {
                output.atomic("")?
            } else {
                output.start_child()?
            }
            output.edges.ends_atomic = written.edges.ends_atomic;
        }
        output.receiver.plain_xml().1.extend_from_slice(&written.bytes);
        if is_inside {
            output.receiver.drain()?
        } else {
            output.receiver.drain_lines()?
        }
        written.error.map_or(MORE, Err)
    }
}
