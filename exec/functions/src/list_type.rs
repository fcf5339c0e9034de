//! The constructor functions of the built-in list types, which also do the casts to them.

use twigdb_atomic::{AtomicType, Error, Result, cast_str, names};
use twigdb_model::{Item, Sequence};

use crate::arguments::Arguments;

builtins! {
    "xs:NMTOKENS($value as xs:anyAtomicType?) as xs:NMTOKEN*" => |_, args| list(args, AtomicType::NmToken);
    "xs:IDREFS($value as xs:anyAtomicType?) as xs:IDREF*" => |_, args| list(args, AtomicType::IdRef);
    "xs:ENTITIES($value as xs:anyAtomicType?) as xs:ENTITY*" => |_, args| list(args, AtomicType::Entity);
}

fn list(args: &[Sequence], member: AtomicType) -> Result<Sequence> {
    let Some(value) = args.optional_atomic(0) else { return Ok(Sequence::empty()) };
    let ty = value.atomic_type();
    if !ty.is_string() && ty != AtomicType::Untyped {
        return Err(Error::new("XPTY0004", format!("{ty} cannot be cast to a list of {member}")));
    }
    if names::trim(args.string(0)).is_empty() {
        return Err(Error::new("FORG0001", format!("a list of {member} cannot be empty")));
    }
    names::tokens(args.string(0)).map(|token| cast_str(token, member).map(Item::Atomic)).collect()
}
