//! The axes that a tree pattern has, and that constraints speak of.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum EdgeAxis {
    /// Children, or attributes if the test asks for that kind.
    Child,
    /// Descendants; with an attribute test, the attributes of the node and of its descendants.
    Descendant,
    /// The node itself, and whatever `Descendant` gives.
    DescendantOrSelf,
    SelfNode,
}

impl EdgeAxis {
    /// Whether the axis never leads to the node that it starts from.
    pub fn is_downward(self) -> bool {
        matches!(self, Self::Child | Self::Descendant)
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Child => "/",
            Self::Descendant => "//",
            Self::DescendantOrSelf => "/descendant-or-self::",
            Self::SelfNode => "/self::",
        }
    }
}
