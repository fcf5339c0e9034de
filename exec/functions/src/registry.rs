//! Declaring built-in functions, and finding them by name.

use crate::builtin::{Builtin, Namespace, name_hash};

/// Declares a family's `BUILTINS` table, to be listed in `FAMILIES`.
///
/// ```text
/// builtins! {
///     Count: "fn:count($input as item()*) as xs:integer" => count;
///     "fn:round($value as xs:numeric? [, $precision as xs:integer]) as xs:numeric?" => round;
///     "fn:name($node as node()? := .) as xs:string" => name;
///     "fn:string-length($value as xs:string? := string(.)) as xs:integer" => string_length;
///     "fn:concat($a as xs:anyAtomicType?, $b as xs:anyAtomicType?, ...) as xs:string" => concat;
///     "array:append($array as array(*), $member as item()*) as array(*)" => @in_place append;
///     "fn:position() as xs:integer" => position, POSITION;
/// }
/// ```
///
/// Each parameter after a `[` may be left out, and the implementation then gets fewer arguments.
/// A last parameter with `:=` is filled in from the context item, so the implementation always gets it.
/// `...` repeats the parameter before it. Names after the implementation are [`Flags`](crate::Flags),
/// and one before the signature is an [`Intrinsic`](crate::Intrinsic).
macro_rules! builtins {
    (@ ($implementation:expr)) => { $crate::Implementation::Reading($implementation) };
    (@ text ($implementation:expr)) => { $crate::Implementation::Text($implementation) };
    (@ in_place ($implementation:expr)) => { $crate::Implementation::InPlace($implementation) };
    ($($($intrinsic:ident:)? $signature:literal => $(@$how:ident)? $implementation:expr $(, $flag:ident)*;)*) => {
        pub(crate) static BUILTINS: [$crate::Builtin; [$($signature),*].len()] = [$(
            $crate::Builtin::declare($signature, $crate::Flags::NONE$(.with($crate::Flags::$flag))*, builtins!(@ $($how)? ($implementation)))
                $(.known_as($crate::Intrinsic::$intrinsic))?
        ),*];
    };
}

/// The built-in function of this name that accepts `arity` arguments.
pub fn lookup(uri: &str, local: &str, arity: usize) -> Option<&'static Builtin> {
    let namespace = Namespace::from_uri(uri)?;
    let hash = name_hash(local);
    all().find(|builtin| {
        builtin.hash == hash
            && builtin.namespace() == namespace
            && builtin.local() == local
            && builtin.arities().contains(&arity)
    })
}

/// Every built-in function, for suggesting names.
pub fn all() -> impl Iterator<Item = &'static Builtin> {
    crate::FAMILIES.iter().flat_map(|family| family.iter())
}

#[cfg(test)]
mod tests {
    use twigdb_atomic::ns;

    use super::*;
    use crate::ContextDefault;

    #[test]
    fn every_function_is_found_under_each_of_its_arities_and_has_a_type_for_each_parameter() {
        for builtin in all() {
            let parameters = builtin.signature_text().matches('$').count();
            assert_eq!(
                crate::signature::parse(builtin.signature_text()).params.len(),
                parameters,
                "{builtin}"
            );
            for arity in builtin.arities().take(8) {
                assert_eq!(
                    lookup(builtin.namespace().uri(), builtin.local(), arity),
                    Some(builtin)
                );
            }
        }
    }

    #[test]
    fn an_optional_or_defaulted_parameter_adds_an_arity() {
        assert_eq!(lookup(ns::FN, "subsequence", 2).unwrap().arities(), 2..=3);
        assert_eq!(lookup(ns::FN, "subsequence", 1), None);
        assert_eq!(lookup(ns::MAP, "subsequence", 2), None);
        let lang = lookup(ns::FN, "lang", 1).unwrap();
        assert_eq!(
            (lang.context_default(1), lang.context_default(2)),
            (Some(ContextDefault::Item), None)
        );
    }
}
