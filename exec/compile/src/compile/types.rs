//! Sequence types, node tests and casts.

use std::sync::Arc;

use twigdb_atomic::{AtomicType, Result, Span, Str, ns};
use twigdb_model::{Annotation, ItemType, NodeKind, NodeTest, Occurrence, SequenceType, Signature};
use twigdb_syntax::ast::{self, KindTest, Name, NameTest};

use super::calls::call;
use super::suggest::nearest;
use super::{Compiler, error};
use crate::{Catch, Clause, CodeTest, Expr, ExprKind, Namespaces};

impl Compiler<'_> {
    /// A type that everything matches is as good as none.
    pub(super) fn declared_type(
        &self,
        ty: &Option<ast::SequenceType>,
    ) -> Result<Option<SequenceType>> {
        Ok(ty.as_ref().map(|ty| self.sequence_type(ty)).transpose()?.filter(|ty| !ty.is_any()))
    }

    pub(super) fn sequence_type(&self, ty: &ast::SequenceType) -> Result<SequenceType> {
        let ast::SequenceType::Of(item, occurrence) = ty else { return Ok(SequenceType::EMPTY) };
        let occurrence = match occurrence {
            ast::Occurrence::One => Occurrence::One,
            ast::Occurrence::Optional => Occurrence::ZeroOrOne,
            ast::Occurrence::ZeroOrMore => Occurrence::ZeroOrMore,
            ast::Occurrence::OneOrMore => Occurrence::OneOrMore,
        };
        Ok(SequenceType::new(self.item_type(item)?, occurrence))
    }

    pub(super) fn item_type(&self, ty: &ast::ItemType) -> Result<ItemType> {
        Ok(match ty {
            ast::ItemType::Item => ItemType::Any,
            ast::ItemType::Atomic(name) => ItemType::Atomic(self.atomic_type(name, "XPST0051")?),
            ast::ItemType::Kind(test) => ItemType::Node(self.kind_test(test)?),
            ast::ItemType::Function { annotations, signature } => {
                self.visibility_annotations(annotations)?;
                let is_updating = self.updating_annotation(annotations, "XUST0034")? == Some(true);
                let Some((params, result)) = signature else { return Ok(ItemType::Function(None)) };
                let params =
                    params.iter().map(|param| self.sequence_type(param)).collect::<Result<_>>()?;
                // Pending updates pass any check of the result.
                let result = self
                    .sequence_type(result)
                    .map(|ty| if is_updating { SequenceType::ANY } else { ty })?;
                ItemType::Function(Some(Arc::new(Signature { params, result, is_updating })))
            }
            ast::ItemType::Map(None) => ItemType::Map(None),
            ast::ItemType::Map(Some((key, value))) => ItemType::Map(Some((
                self.atomic_type(key, "XPST0051")?,
                self.sequence_type(value)?.into(),
            ))),
            ast::ItemType::Array(None) => ItemType::Array(None),
            ast::ItemType::Array(Some(member)) => {
                ItemType::Array(Some(self.sequence_type(member)?.into()))
            }
        })
    }

    fn schema_type(&self, name: &Name) -> Result<Option<Annotation>> {
        if self.uri(name, self.element_namespace())? != ns::XS {
            return Ok(None);
        }
        Ok(match name.local {
            "anyType" => Some(Annotation::AnyType),
            "untyped" => Some(Annotation::Untyped),
            "anySimpleType" => Some(Annotation::AnySimpleType),
            "NMTOKENS" => Some(Annotation::List(AtomicType::NmToken)),
            "IDREFS" => Some(Annotation::List(AtomicType::IdRef)),
            "ENTITIES" => Some(Annotation::List(AtomicType::Entity)),
            local => AtomicType::from_name(local).map(Annotation::Atomic),
        })
    }

    fn atomic_type(&self, name: &Name, code: &str) -> Result<AtomicType> {
        if let Some(Annotation::Atomic(ty)) = self.schema_type(name)? {
            return Ok(ty);
        }
        let error = error(code, name.span, format!("there is no atomic type {name}"));
        Err(match nearest(name.local, AtomicType::ALL.iter().map(|ty| (ty.local_name(), ty))) {
            Some(ty) => error.with_hint(format!("did you mean {ty}?")),
            None => error,
        })
    }

    /// The URI and local name that a name test asks for.
    pub(super) fn name_test(
        &self,
        test: &NameTest,
        default: &str,
    ) -> Result<(Option<Str>, Option<Str>)> {
        Ok(match test {
            NameTest::Name(name) => {
                (Some(self.uri(name, default)?.into()), Some(name.local.into()))
            }
            NameTest::Any => (None, None),
            NameTest::AnyLocal(qualifier, span) => {
                (Some(self.qualifier_uri(qualifier, *span, default)?.into()), None)
            }
            NameTest::AnyNamespace(local) => (None, Some((*local).into())),
        })
    }

    pub(super) fn kind_test(&self, test: &KindTest) -> Result<NodeTest> {
        let (kind, default, arguments) = match test {
            KindTest::Node => return Ok(NodeTest::ANY),
            KindTest::Text => return Ok(NodeTest::of_kind(NodeKind::Text)),
            KindTest::Comment => return Ok(NodeTest::of_kind(NodeKind::Comment)),
            KindTest::Namespace => return Ok(NodeTest::of_kind(NodeKind::Namespace)),
            KindTest::Instruction(target) => {
                return Ok(NodeTest {
                    local: target.clone(),
                    ..NodeTest::of_kind(NodeKind::Instruction)
                });
            }
            KindTest::Document(element) => {
                let document_element =
                    element.as_ref().map(|test| self.kind_test(test).map(Arc::new)).transpose()?;
                return Ok(NodeTest { document_element, ..NodeTest::of_kind(NodeKind::Document) });
            }
            KindTest::SchemaElement(name) | KindTest::SchemaAttribute(name) => {
                self.uri(name, "")?;
                return Err(error("XPST0008", name.span, format!("no schema declares {name}")));
            }
            KindTest::Element(arguments) => {
                (NodeKind::Element, self.element_namespace(), arguments)
            }
            KindTest::Attribute(arguments) => (NodeKind::Attribute, "", arguments),
        };
        let Some(arguments) = arguments else { return Ok(NodeTest::of_kind(kind)) };
        let mut test = match &arguments.name {
            Some(name) => NodeTest::named(kind, &self.qname(name, default)?),
            None => NodeTest::of_kind(kind),
        };
        if let Some(ty) = &arguments.ty {
            let unknown = || error("XPST0008", ty.span, format!("there is no type {ty}"));
            test.annotation = Some(self.schema_type(ty)?.ok_or_else(unknown)?);
        }
        Ok(test)
    }

    pub(super) fn namespaces_for_cast(&self, target: AtomicType) -> Option<Namespaces> {
        (target == AtomicType::QName).then(|| self.known_namespaces())
    }

    pub(super) fn cast(
        &mut self,
        operand: Expr,
        target: &Name,
        optional: bool,
        test_only: bool,
    ) -> Result<ExprKind> {
        match self.schema_type(target)? {
            Some(Annotation::List(_)) => {
                return self.list_cast(operand, target, optional, test_only);
            }
            Some(
                Annotation::AnySimpleType
                | Annotation::Atomic(AtomicType::AnyAtomic | AtomicType::Notation),
            ) => {
                return Err(error(
                    "XPST0080",
                    target.span,
                    format!("nothing can be cast to the abstract type {target}"),
                ));
            }
            _ => {}
        }
        let (operand, target) = (Box::new(operand), self.atomic_type(target, "XQST0052")?);
        let namespaces = self.namespaces_for_cast(target);
        Ok(match test_only {
            true => ExprKind::Castable { operand, target, optional, namespaces },
            false => ExprKind::Cast { operand, target, optional, namespaces },
        })
    }

    /// A list type's constructor function does the cast; `castable` tries it.
    fn list_cast(
        &mut self,
        operand: Expr,
        target: &Name,
        optional: bool,
        test_only: bool,
    ) -> Result<ExprKind> {
        let span: Span = operand.span;
        let at = |kind| Box::new(Expr::new(kind, span));
        let constructor = twigdb_functions::lookup(ns::XS, target.local, 1);
        let constructor = constructor
            .ok_or_else(|| error("XQST0052", target.span, format!("cannot cast to {target}")))?;
        let ty = SequenceType::atomic(
            AtomicType::AnyAtomic,
            if optional { Occurrence::ZeroOrOne } else { Occurrence::One },
        );
        let cast =
            |operand| ExprKind::Call(constructor, vec![*at(ExprKind::Coerce { operand, ty })]);
        if !test_only {
            return Ok(cast(operand.into()));
        }
        let name = self.qname(target, "")?;
        let var = self.frame().allocate(name);
        let items = call("count", vec![*at(cast(at(ExprKind::Var(var))))], span);
        let succeeds = ExprKind::ValueCompare(
            twigdb_atomic::CompareOp::Ge,
            items.into(),
            at(ExprKind::Literal(0.into())),
        );
        let codes = vec![CodeTest { uri: None, local: None }];
        let catch =
            Catch { codes, variables: Vec::new(), handler: *at(ExprKind::Literal(false.into())) };
        Ok(ExprKind::Flwor {
            clauses: vec![Clause::Let { var, ty: None, value: call("data", vec![operand], span) }],
            result: at(ExprKind::Try { body: at(succeeds), catches: vec![catch] }),
        })
    }
}
