description: JaxPlan, trained during set-up; needs the extra [jaxplan]. See docs/outside.md
algorithm: JaxPlan
