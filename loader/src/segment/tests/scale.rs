//! Shapes that narrow fields or recursion would not survive.

use fastrand::Rng;
use twigdb_storage::{AttributeType, NodeKind, PathId, Pre};

use super::indexes::assert_cursor_follows;
use super::{CRAMPED, store};
use crate::BuildOptions;

#[test]
fn nesting_may_be_fifty_thousand_deep() {
    let depth = 50_000;
    let stored = store(CRAMPED, |builder| {
        let name = builder.names.intern("", "a");
        builder.open_document()?;
        (0..depth).try_for_each(|_| builder.open_element(name))?;
        (0..depth)
            .try_for_each(|_| builder.add_text("x").and_then(|()| builder.close_element()))?;
        builder.close_document("deep")
    });
    let segment = &stored.segment;
    assert_eq!(segment.dewey(Pre(depth)).unwrap(), vec![1; depth as usize + 1]);
    assert_eq!(segment.parent(Pre(2 * depth)).unwrap(), Some(Pre(1)));
    assert_eq!(segment.reader().string_value(Pre(0)).unwrap().len() as u64, depth);
    assert!(
        !segment
            .summary()
            .constraints()
            .never_nest(segment.summary().paths_of_kind(NodeKind::Element))
    );
    let copy = store(CRAMPED, |builder| super::copy(builder, segment));
    assert_eq!(copy.segment.size(Pre(2)).unwrap(), 2 * depth - 3);
}

#[test]
fn names_namespaces_and_paths_may_outnumber_sixteen_bits() {
    let stored = store(BuildOptions::default(), |builder| {
        builder.open_document()?;
        for number in 0..70_000 {
            let name = builder.names.intern(&format!("urn:{number}"), &format!("n{number}"));
            builder.open_element(name)?;
            builder.add_text(&number.to_string())?;
            builder.close_element()?;
        }
        builder.close_document("wide")
    });
    let segment = &stored.segment;
    let name = segment.names().find("urn:69999", "n69999")[0];
    let path = segment.summary().paths_named(name)[0];
    assert_eq!(segment.range(path, 69_999.0..).unwrap(), [Pre(139_999)]);
    assert_eq!(segment.tag_list(NodeKind::Element, name).unwrap().block(), [Pre(139_999)]);
}

#[test]
fn a_hundred_thousand_documents_are_found_by_name_node_and_value() {
    let count = 100_000;
    let stored = store(BuildOptions { memory: 1 << 20, threads: 2 }, |builder| {
        let name = builder.names.intern("", "a");
        (0..count).try_for_each(|number| {
            builder.open_document()?;
            builder.open_element(name)?;
            builder.add_attribute(name, AttributeType::Id, &number.to_string())?;
            builder.close_element()?;
            builder.close_document(&format!("{number}.xml"))
        })
    });
    let (segment, mut rng) = (&stored.segment, Rng::with_seed(0));
    for number in (0..300).map(|_| rng.u32(..count)).chain([0, count - 1]) {
        let attribute = Pre(3 * u64::from(number) + 2);
        assert_eq!(segment.find_document(&format!("{number}.xml")).unwrap(), Some(number));
        assert_eq!(segment.document_of(attribute).unwrap(), number);
        assert_eq!(segment.equal(PathId(2), &number.to_string()).unwrap(), [attribute]);
        assert_eq!(segment.count_range(PathId(2), ..f64::from(number)).unwrap(), number.into());
    }
    let roots: Vec<_> = (0..count.into()).map(|number: u64| Pre(3 * number)).collect();
    assert_cursor_follows(segment.path_list(PathId::DOCUMENT).unwrap(), &roots, &mut rng);
}

#[test]
fn a_value_may_be_larger_than_the_memory_and_the_pool() {
    let value = "three bytes: ☃".repeat(300_001);
    let stored = store(CRAMPED, |builder| {
        let name = builder.names.intern("", "a");
        builder.open_document()?;
        builder.open_element(name)?;
        builder.add_text(&value)?;
        builder.close_element()?;
        builder.close_document("large")
    });
    assert!(*stored.segment.value(Pre(2)).unwrap() == value);
    assert_eq!(stored.segment.equal(PathId(1), &value).unwrap(), [Pre(1)]);
}

#[test]
fn regular_records_take_a_few_bytes_each() {
    let count = 20_000;
    let stored = store(BuildOptions::default(), |builder| {
        let [row, id, year] = ["row", "id", "year"].map(|name| builder.names.intern("", name));
        builder.open_document()?;
        builder.open_element(row)?;
        for number in 0..count {
            builder.add_text("\n")?;
            builder.open_element(row)?;
            builder.add_attribute(id, AttributeType::Plain, &format!("row{number}"))?;
            builder.add_attribute(year, AttributeType::Plain, &(2000 + number % 16).to_string())?;
            builder.close_element()?;
        }
        builder.close_element()?;
        builder.close_document("rows")
    });
    let sizes = stored.segment.sizes();
    let bits = [sizes.nodes, sizes.values, sizes.lists, sizes.value_indexes]
        .map(|bytes| 8 * bytes / count);
    assert!(bits.iter().zip([40, 6, 3, 36]).all(|(&bits, most)| bits <= most), "{bits:?}");
}
