//! The built-in atomic types and their hierarchy.

use std::fmt;

macro_rules! atomic_types {
    ($($(#[$doc:meta])* $variant:ident = $name:literal < $base:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub enum AtomicType { $($(#[$doc])* $variant,)* }

        impl AtomicType {
            pub const ALL: &[AtomicType] = &[$(Self::$variant,)*];

            /// The type with this local name in the `xs` namespace.
            pub fn from_name(local: &str) -> Option<Self> {
                match local { $($name => Some(Self::$variant),)* _ => None }
            }

            pub fn local_name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// The type that this one restricts; `AnyAtomic` is its own base.
            #[inline]
            pub fn base(self) -> Self {
                match self { $(Self::$variant => Self::$base,)* }
            }
        }
    };
}

atomic_types! {
    AnyAtomic = "anyAtomicType" < AnyAtomic,
    /// The union of double, float and decimal.
    Numeric = "numeric" < AnyAtomic,
    /// The union with no members.
    Error = "error" < AnyAtomic,
    Untyped = "untypedAtomic" < AnyAtomic,
    String = "string" < AnyAtomic,
    NormalizedString = "normalizedString" < String,
    Token = "token" < NormalizedString,
    Language = "language" < Token,
    NmToken = "NMTOKEN" < Token,
    Name = "Name" < Token,
    NcName = "NCName" < Name,
    Id = "ID" < NcName,
    IdRef = "IDREF" < NcName,
    Entity = "ENTITY" < NcName,
    AnyUri = "anyURI" < AnyAtomic,
    Boolean = "boolean" < AnyAtomic,
    Double = "double" < AnyAtomic,
    Float = "float" < AnyAtomic,
    Decimal = "decimal" < AnyAtomic,
    Integer = "integer" < Decimal,
    NonPositiveInteger = "nonPositiveInteger" < Integer,
    NegativeInteger = "negativeInteger" < NonPositiveInteger,
    Long = "long" < Integer,
    Int = "int" < Long,
    Short = "short" < Int,
    Byte = "byte" < Short,
    NonNegativeInteger = "nonNegativeInteger" < Integer,
    PositiveInteger = "positiveInteger" < NonNegativeInteger,
    UnsignedLong = "unsignedLong" < NonNegativeInteger,
    UnsignedInt = "unsignedInt" < UnsignedLong,
    UnsignedShort = "unsignedShort" < UnsignedInt,
    UnsignedByte = "unsignedByte" < UnsignedShort,
    Duration = "duration" < AnyAtomic,
    YearMonthDuration = "yearMonthDuration" < Duration,
    DayTimeDuration = "dayTimeDuration" < Duration,
    DateTime = "dateTime" < AnyAtomic,
    DateTimeStamp = "dateTimeStamp" < DateTime,
    Date = "date" < AnyAtomic,
    Time = "time" < AnyAtomic,
    GYearMonth = "gYearMonth" < AnyAtomic,
    GYear = "gYear" < AnyAtomic,
    GMonthDay = "gMonthDay" < AnyAtomic,
    GDay = "gDay" < AnyAtomic,
    GMonth = "gMonth" < AnyAtomic,
    HexBinary = "hexBinary" < AnyAtomic,
    Base64Binary = "base64Binary" < AnyAtomic,
    QName = "QName" < AnyAtomic,
    Notation = "NOTATION" < AnyAtomic,
}

impl AtomicType {
    /// Whether every value of this type is also one of `other`.
    #[inline]
    pub fn is_subtype_of(self, other: Self) -> bool {
        if self == other || other == Self::AnyAtomic || self == Self::Error {
            return true;
        }
        if other == Self::Numeric {
            return self.is_numeric();
        }
        let mut ancestor = self.base();
        while ancestor != other && ancestor != Self::AnyAtomic {
            ancestor = ancestor.base();
        }
        ancestor == other
    }

    /// The ancestor directly below `xs:anyAtomicType`.
    pub fn primitive(self) -> Self {
        if self.base() == Self::AnyAtomic { self } else { self.base().primitive() }
    }

    #[inline]
    pub fn is_numeric(self) -> bool {
        self == Self::Numeric || (Self::Double..=Self::UnsignedByte).contains(&self)
    }

    #[inline]
    pub fn is_integer(self) -> bool {
        (Self::Integer..=Self::UnsignedByte).contains(&self)
    }

    /// `xs:string` or a type derived from it.
    #[inline]
    pub fn is_string(self) -> bool {
        (Self::String..=Self::Entity).contains(&self)
    }

    pub fn is_duration(self) -> bool {
        (Self::Duration..=Self::DayTimeDuration).contains(&self)
    }

    /// A date, a time, both, or a part of a date.
    pub fn is_calendar(self) -> bool {
        (Self::DateTime..=Self::GMonth).contains(&self)
    }

    /// Whether the type has no constructor function and cannot be the target of a cast.
    pub fn is_abstract(self) -> bool {
        matches!(self, Self::AnyAtomic | Self::Notation)
    }
}

impl fmt::Display for AtomicType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "xs:{}", self.local_name())
    }
}
