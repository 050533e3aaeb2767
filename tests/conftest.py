from hypothesis import Phase, settings

# Examples are built from seeds, which shrinking cannot simplify.
settings.register_profile(
    "seeded",
    phases=[Phase.explicit, Phase.generate],
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
)
settings.load_profile("seeded")
