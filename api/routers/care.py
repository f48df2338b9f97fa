from uuid import UUID

from fastapi import APIRouter

from api.auth import Caller
from api.params import IdempotencyKey, Paging
from api.schemas.base import Listing
from api.schemas.care import ActionPlan, PlanTemplate, Recommendation
from services.patients import care, plan_templates

router = APIRouter(prefix="/v1", tags=["Plan and advice"])


@router.put("/patients/{patient_id}/plan")
def write_plan(caller: Caller, patient_id: UUID, new: care.NewPlan) -> ActionPlan:
    """Adds a version. Earlier ones are kept."""
    with caller.writing() as tx:
        return ActionPlan.of(care.write_plan(tx, patient_id, new))


@router.get("/patients/{patient_id}/plan")
def get_plan(caller: Caller, patient_id: UUID) -> ActionPlan:
    with caller.reading() as tx:
        return ActionPlan.of(care.get_plan(tx, patient_id))


@router.get("/patients/{patient_id}/plan/versions")
def list_plan_versions(caller: Caller, patient_id: UUID, page: Paging) -> Listing[ActionPlan]:
    with caller.reading() as tx:
        return Listing[ActionPlan].of(care.list_plans(tx, patient_id, page))


@router.get("/plan-templates")
def list_plan_templates(caller: Caller) -> Listing[PlanTemplate]:
    """All of the clinic's templates, by name."""
    with caller.reading() as tx:
        return Listing[PlanTemplate].model_validate({"items": plan_templates.list_templates(tx)})


@router.post("/plan-templates", status_code=201)
def add_plan_template(caller: Caller, new: plan_templates.NewPlanTemplate) -> PlanTemplate:
    with caller.writing() as tx:
        return PlanTemplate.of(plan_templates.add_template(tx, new))


@router.put("/plan-templates/{template_id}")
def change_plan_template(
    caller: Caller, template_id: UUID, new: plan_templates.NewPlanTemplate
) -> PlanTemplate:
    """Plans that were started from it do not change."""
    with caller.writing() as tx:
        return PlanTemplate.of(plan_templates.change_template(tx, template_id, new))


@router.delete("/plan-templates/{template_id}", status_code=204)
def remove_plan_template(caller: Caller, template_id: UUID) -> None:
    with caller.writing() as tx:
        plan_templates.remove_template(tx, template_id)


@router.post("/patients/{patient_id}/recommendations", status_code=201)
def send_recommendation(
    caller: Caller, patient_id: UUID, new: care.NewRecommendation, key: IdempotencyKey = None
) -> Recommendation:
    with caller.writing() as tx:
        advice = care.recommend(tx, patient_id, new, key)
    return Recommendation.of(advice)


@router.get("/patients/{patient_id}/recommendations")
def list_recommendations(caller: Caller, patient_id: UUID, page: Paging) -> Listing[Recommendation]:
    with caller.reading() as tx:
        return Listing[Recommendation].of(care.list_recommendations(tx, patient_id, page))


@router.post("/recommendations/{recommendation_id}/read")
def mark_recommendation_read(caller: Caller, recommendation_id: UUID) -> Recommendation:
    """The read receipt. Only the patient's device gives it."""
    with caller.writing() as tx:
        return Recommendation.of(care.mark_read(tx, recommendation_id))


@router.post("/recommendations/{recommendation_id}/withdraw")
def withdraw_recommendation(caller: Caller, recommendation_id: UUID) -> Recommendation:
    """The patient no longer sees it. It stays on record."""
    with caller.writing() as tx:
        return Recommendation.of(care.withdraw(tx, recommendation_id))
