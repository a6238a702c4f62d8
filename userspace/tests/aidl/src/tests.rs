use std::collections::{BTreeMap, BTreeSet, HashSet};

use android_ipc::{
    Binder, Bundle, Error, Handler, Interface, Parcel, Reader, Result, StatusCode, Strong, Value,
};

use crate::{
    Token,
    demo::{IFeatures, i_features::*},
};

struct Service;

impl IFeatures for Service {
    fn tags(&self, shapes: &[Shape]) -> Result<Vec<shape::Tag>> {
        let tag = |shape: &Shape| match shape {
            Shape::Radius(_) => shape::Tag::radius,
            Shape::Name(_) => shape::Tag::name,
        };
        Ok(shapes.iter().map(tag).collect())
    }

    #[expect(deprecated)]
    fn issue(&self, old: Option<&Old>, _: &Extras) -> Result<Token> {
        Ok(Token(old.unwrap().key))
    }

    fn pairs(
        &self,
        values: &[Value],
        counts: Option<&BTreeMap<String, i32>>,
        extras: &mut Bundle,
        rest: &mut Vec<Value>,
    ) -> Result<Vec<(Value, Value)>> {
        extras.put("count", counts.unwrap()["a"]);
        rest.extend_from_slice(&values[2..]);
        Ok(vec![(values[0].clone(), values[1].clone())])
    }
}

/// Hides that the service is local, so that its calls go through parcels.
struct Distant(Binder);

impl Handler for Distant {
    fn descriptor(&self) -> &str {
        <dyn IFeatures>::DESCRIPTOR
    }

    fn on_transact(&self, code: u32, data: &mut Reader<'_>, reply: &mut Parcel) -> Result<()> {
        let mut call = Parcel::new();
        call.append(data)?;
        reply.append(&self.0.transact(code, &call)?.reader())
    }
}

fn service() -> Strong<dyn IFeatures> {
    Binder::new(Distant(Service.into_service().into()))
        .cast()
        .unwrap()
}

#[test]
fn constants_take_booleans_and_negative_shifts() {
    assert_eq!((QUARTER, Checks::SMALLER.0, Checks::SAME.0), (16, 1, 0));
}

#[test]
fn enums_print_by_name() {
    let all = [Checks::SMALLER, Checks::ALSO_SAME, Checks(9)];
    assert_eq!(format!("{all:?}"), "[SMALLER, SAME, Checks(9)]");
}

#[test]
fn a_union_has_tags() {
    let shapes = [Shape::Name("a".into()), Shape::Radius(1)];
    assert_eq!(service().tags(&shapes).unwrap(), [1i32, 0].map(shape::Tag));
    assert_eq!(small::Tag::b, small::Tag(1i8));
}

#[test]
fn a_method_that_was_left_out_keeps_its_code() {
    let (object, mut call) = (Binder::from(service()), Parcel::new());
    call.write_token("demo.IFeatures").unwrap();
    call.write(&[Shape::Radius(1)]).unwrap();
    let left_out = object.transact(1, &call);
    assert!(matches!(
        left_out,
        Err(Error::Code(StatusCode::UNKNOWN_TRANSACTION))
    ));
    let reply = object.transact(2, &call).unwrap();
    assert_eq!(
        reply.reader().read::<(i32, Vec<i32>)>().unwrap(),
        (0, vec![0])
    );
}

#[test]
fn derives_and_supplied_types_work() {
    let key = Key {
        id: 7,
        ..Key::default()
    };
    assert_eq!(BTreeSet::from([key, Key::default()]).last(), Some(&key));
    #[expect(deprecated)]
    let old = Old {
        key,
        ..Old::default()
    };
    assert_eq!(HashSet::from([&old, &old.clone()]).len(), 1);
    #[expect(deprecated)]
    let token = service().issue(Some(&old), &Extras::default());
    assert_eq!(token.unwrap(), Token(key));
}

#[test]
fn javas_types_need_nothing_supplied() {
    let (values, counts) = (
        ["a".into(), 1.into(), Value::Null],
        BTreeMap::from([("a".into(), 5)]),
    );
    let (mut extras, mut rest) = (Bundle::new(), vec![true.into()]);
    let pairs = service().pairs(&values, Some(&counts), &mut extras, &mut rest);
    assert_eq!(pairs.unwrap(), [("a".into(), 1.into())]);
    assert_eq!(
        (extras, rest),
        (Bundle::from_iter([("count", 5)]), vec![Value::Null])
    );
}

#[test]
fn a_list_of_100_nodes_is_read() {
    let link = |next, value| Some(Box::new(Node { value, next }));
    let (list, mut parcel) = ((0..100).fold(None, link), Parcel::new());
    parcel.write(&list).unwrap();
    assert_eq!(parcel.reader().read::<Option<Box<Node>>>().unwrap(), list);
}
