"""Released paths and names, and where each lives now. Sibilus's own code uses only the new ones."""

# A moved package brings its modules with it.
MODULES = {
    "acoustics.bilateral": "acoustics.features.bilateral",
    "acoustics.breaths": "acoustics.pipeline.breaths",
    "acoustics.episodes": "acoustics.pipeline.episodes",
    "acoustics.evidence": "acoustics.pipeline.evidence",
    "acoustics.findings": "acoustics.pipeline.findings",
    "acoustics.grow_and_learn": "acoustics.methods.common.grow_and_learn",
    "acoustics.networks": "acoustics.pipeline.networks",
    "acoustics.quality": "acoustics.pipeline.quality",
    "acoustics.scorer": "acoustics.pipeline.scorer",
    "acoustics.spectrogram": "acoustics.pipeline.spectrogram",
    "services.access": "services.patients.access",
    "services.actor": "services.core.actor",
    "services.audit": "services.accounts.audit",
    "services.care": "services.patients.care",
    "services.clinic": "services.core.clinic",
    "services.database": "services.core.database",
    "services.diary": "services.history.diary",
    "services.entries": "services.history.entries",
    "services.errors": "services.core.errors",
    "services.group_commit": "services.core.group_commit",
    "services.health": "services.upkeep.health",
    "services.idempotency": "services.core.idempotency",
    "services.inserts": "services.core.inserts",
    "services.logs": "services.core.logs",
    "services.names": "services.core.names",
    "services.offline_guide": "services.assessment.offline_guide",
    "services.paging": "services.core.paging",
    "services.plugins": "services.core.plugins",
    "services.prepared": "services.core.prepared",
    "services.readings": "services.history.readings",
    "services.schema": "services.core.schema",
    "services.settings": "services.core.settings",
    "services.status": "services.assessment.status",
    "services.storage": "services.core.storage",
    "services.summaries": "services.history.summaries",
    "services.times": "services.core.times",
    "services.tokens": "services.accounts.tokens",
    "services.users": "services.accounts.users",
    "services.values": "services.core.values",
    "services.worklist": "services.patients.worklist",
}

# Names that were renamed, or that left their module, as "module:name". "module:Class.name" is a method or
# property. The module on the left is given by its present path.
NAMES: dict[str, str] = {}
