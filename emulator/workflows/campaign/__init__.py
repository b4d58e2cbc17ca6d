"""Playing a campaign: its steps in order, into one folder."""

from pvemu.record.campaign import CampaignResult, StepResult
from pvemu.workflows.campaign.playing import Campaign, campaign

__all__ = ["Campaign", "CampaignResult", "StepResult", "campaign"]
