//! Internal to twigdb: the XQuery data model. Items, sequences, nodes, their types, and what a
//! built-in function may ask of its surroundings. Everything here is `Send + Sync`.

mod array;
mod buffer;
mod build;
mod context;
mod function;
mod item;
mod map;
mod node;
mod resources;
mod sequence;
mod slots;
mod stack;
mod types;

pub use array::Array;
pub use build::{
    Builder, Construction, Edges, FlatBuilder, Receiver, StartTag, TreeBuilder, declare_in_copy,
    has_default_namespace,
};
pub use context::{CallContext, Focus, NodeMemos, StaticContext};
pub use function::{Function, FunctionBody, NativeFunction};
pub use item::Item;
pub use map::Map;
pub use node::{Axis, AxisNodes, Event, IdKind, Namespace, Node, StoredTree, Walk};
pub use resources::{NoResources, Resources};
pub use sequence::{Items, Sequence};
pub use stack::with_stack;
pub use twigdb_storage::{NodeKind, Pre};
pub use types::{Annotation, ItemType, NodeTest, Occurrence, SequenceType, Signature};
