use joust::{Spec, Stdio, Tester};

const SPEC: &str = "
initial: up
states:
  up: {hello?: {reply: hello!}}
";

#[tokio::test]
async fn cat_echoes() -> Result<(), joust::Diagnostic> {
    let tester = Tester::new(Spec::from_yaml(SPEC)?)?.steps(500);
    tester.run(&mut Stdio::new(["cat"])).await.assert_pass();
    Ok(())
}
