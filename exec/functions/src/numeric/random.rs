//! `fn:random-number-generator`.

use fastrand::Rng;
use twigdb_atomic::{Atomic, Result};
use twigdb_model::{CallContext, Function, Map, Sequence, SequenceType, Signature};

use crate::arguments::Arguments;
use crate::builtin::name_hash;

builtins! {
    "fn:random-number-generator([$seed as xs:anyAtomicType?]) as map(xs:string, item())" => seeded;
}

/// Without a seed, the current time gives the same numbers throughout a run.
fn seeded(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let seed = args
        .optional_atomic(0)
        .map_or_else(|| cx.now().instant(0) as u64, |seed| name_hash(&seed.to_str()).into());
    Ok(generator(seed))
}

fn generator(seed: u64) -> Sequence {
    let mut random = Rng::with_seed(seed);
    let (number, next_seed, order_seed) = (random.f64(), random.u64(..), random.u64(..));
    let next =
        Function::native(Signature::new(Vec::new(), BUILTINS[0].result().clone()), move |_, _| {
            Ok(generator(next_seed))
        });
    let permute = Function::native(
        Signature::new(vec![SequenceType::ANY], SequenceType::ANY),
        move |_, args| {
            let mut items = args[0].to_vec()?;
            Rng::with_seed(order_seed).shuffle(&mut items);
            Ok(items.into())
        },
    );
    let entries =
        [("number", Sequence::from(number)), ("next", next.into()), ("permute", permute.into())];
    entries.into_iter().map(|(key, value)| (Atomic::string(key), value)).collect::<Map>().into()
}
