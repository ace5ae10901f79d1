def test_the_node_warns_of_a_model_that_may_lack_its_time(robot, tmp_path):
    path = tmp_path / "cart.yaml"
    path.write_text(
        "{dt: 0.1, states: [x, v], inputs: [u], model: {A: [[0, 1], [0, 0]], B: [0, 1]},"
        " constraints: {input: {lower: -1, upper: 1}}, cost: {Q: 1, R: 1}, horizon: 4}"
    )
    graph = robot.start(problem_file=str(path)).graph
    graph.wait(lambda: "configured cart" in graph.log)
    assert any("[WARN]" in line and "model.time" in line for line in graph.log.splitlines())
