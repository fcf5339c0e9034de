//! Between nodes and their markup.

use twigdb_atomic::{Atomic, Error, Result};
use twigdb_model::{CallContext, Item, Sequence};
use twigdb_serialize::Parameters;

use crate::arguments::Arguments;
use crate::resource::base_uri;

builtins! {
    "fn:parse-xml($text as xs:string?) as document-node(element(*))?" => |cx, args| parse(cx, args, false), NONDETERMINISTIC;
    "fn:parse-xml-fragment($text as xs:string?) as document-node()?" => |cx, args| parse(cx, args, true), NONDETERMINISTIC;
    "fn:serialize($input as item()* [, $parameters as item()?]) as xs:string" => serialize;
}

fn parse(cx: &dyn CallContext, args: &[Sequence], is_fragment: bool) -> Result<Sequence> {
    let document = args
        .optional_string(0)
        .map(|text| cx.resources().parse_xml(text, is_fragment, base_uri(cx)));
    Ok(document.transpose()?.into())
}

fn serialize(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let parameters = match args.optional_item(1) {
        None => Parameters::default(),
        Some(Item::Map(options)) => Parameters::from_map(options)?,
        Some(Item::Node(element)) if Parameters::is_parameter_element(element) => {
            Parameters::from_element(element)?
        }
        Some(other) => {
            let found = other.type_name();
            return Err(Error::new(
                "XPTY0004",
                format!(
                    "serialize() takes a map or an output:serialization-parameters element, not {found}"
                ),
            ));
        }
    };
    Ok(Atomic::string(twigdb_serialize::to_string(&args[0], &parameters)?).into())
}
