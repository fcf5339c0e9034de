//! Internal to twigdb, with no stable API: the built-in function library.
//!
//! Each family of functions is a module with one `builtins!` table, which pairs a signature from
//! *XPath and XQuery Functions and Operators 3.1* with the Rust function that implements it.

#[macro_use]
mod registry;
mod aggregate;
mod arguments;
mod array;
mod boolean;
mod builtin;
mod context;
mod datetime;
mod deep_equal;
mod diagnostic;
mod distinct;
mod format;
mod higher_order;
mod identifier;
mod intrinsic;
mod json;
mod list_type;
mod map;
mod math;
mod node;
mod numeric;
mod options;
mod qname;
mod regex;
mod resource;
mod sequence;
mod signature;
mod sort;
mod string;
mod text_resource;
mod textual;
mod unsupported;
mod uri;
mod xml_text;
pub mod xpath1;

pub use builtin::{Builtin, ContextDefault, Flags, FocusUse, Implementation, Namespace};
pub use deep_equal::deep_equal;
pub use intrinsic::Intrinsic;
pub use registry::{all, lookup};
pub use sequence::subsequence_range;
pub use textual::{TextArguments, Textual, Values};

/// Every family's table. Look-up scans them in this order, so the commonest come first.
static FAMILIES: &[&[Builtin]] = &[
    &sequence::BUILTINS,
    &node::BUILTINS,
    &boolean::BUILTINS,
    &aggregate::BUILTINS,
    &string::BUILTINS,
    &string::collated::BUILTINS,
    &numeric::BUILTINS,
    &context::BUILTINS,
    &regex::BUILTINS,
    &distinct::BUILTINS,
    &deep_equal::BUILTINS,
    &map::BUILTINS,
    &array::BUILTINS,
    &higher_order::BUILTINS,
    &sort::BUILTINS,
    &qname::BUILTINS,
    &resource::BUILTINS,
    &identifier::BUILTINS,
    &text_resource::BUILTINS,
    &diagnostic::BUILTINS,
    &xml_text::BUILTINS,
    &list_type::BUILTINS,
    &json::BUILTINS,
    &unsupported::BUILTINS,
    &format::BUILTINS,
    &datetime::BUILTINS,
    &datetime::components::BUILTINS,
    &math::BUILTINS,
    &uri::BUILTINS,
    &numeric::random::BUILTINS,
];
