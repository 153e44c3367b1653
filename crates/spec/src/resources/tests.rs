//! Each way of a real service that is no fault, beside the fault that is nearest to it.

use joust_model::api::Argument;

use super::*;
use crate::Spec;

const SPEC: &str = "
wire: {protocol: http}
resources: {note: {key: id, read_only: [slug, views]}, project: {key: id}}
schemas:
  New: {required: [title], properties: {title: {type: string}, bio: {maxLength: 12}, slug: {}, stars: {type: integer, default: 3}}}
  Options: {properties: {format: {type: string}}}
inputs:
  create: {request: POST /notes, creates: note, json: '{{body}}', params: {body: {schema: New}}, responses: {}}
  update: {request: 'PATCH /notes/{{note}}', updates: note, json: '{{body}}', params: {body: {schema: {}}}, responses: {}}
  read:
    {request: 'GET /notes/{{note}}', reads: note, query: '{{query}}', params: {query: {schema: Options}}, responses: {}}
  create_in:
    {request: POST /notes, creates: note, json: '{{body}}', with: {project: project}, params: {body: {schema: New}}, responses: {}}
  delete: {request: 'DELETE /notes/{{note}}', deletes: note, responses: {}}
  list:
    request: GET /notes
    lists: note
    query: '{{query}}'
    params: {query: {schema: {properties: {project: {}, author: {}}}}}
    pages: {size: size, page: page}
    responses: {}
initial: up
states:
  up:
    create?: {reply: response!}
    create_in?: {reply: response!}
    update?: {reply: response!}
    read?: {reply: response!}
    delete?: {reply: response!}
    list?: {reply: response!}
";

/// A line is `OPERATION ITEM BODY -> STATUS BODY`, in which `'` stands for `"`. Gives the first rule that is broken.
fn broken(lines: &[&str]) -> Option<Rule> {
    let spec = Spec::from_yaml(SPEC).unwrap();
    let api = spec.outline().api.as_deref().unwrap();
    let json = |text: &str| (api.parse_json)(text.replace('\'', "\"").as_bytes()).unwrap();
    let mut frame = vec![Value::map([]); 16];
    lines.iter().find_map(|line| {
        let (request, response) = line.split_once(" -> ").unwrap();
        let [name, item, body] = request.splitn(3, ' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let index = api.operations.iter().position(|own| *own.name == *name).unwrap();
        let value = |own: &Argument| {
            if matches!(own, Argument::Body | Argument::Query) { json(body) } else { Value::text(item) }
        };
        let arguments: Vec<_> = api.operations[index].arguments.iter().map(value).collect();
        let call =
            Call { api, index, contract: &Contract { responses: Vec::new() }, waived: &[], arguments: &arguments };
        let response =
            Response { status: response[..3].parse().unwrap(), body: json(&response[4..]), headers: Value::map([]) };
        judge(call, &response, &mut frame).err().map(|breach| breach.rule)
    })
}

/// A note is created with the field and read. Then comes a PATCH, and a read that shows these fields.
fn after_update(field: &str, patch: &str, shown: &str) -> Option<Rule> {
    broken(&[
        &format!("create a {{{field}}} -> 201 {{'id': 1, {field}}}"),
        &format!("read a {{}} -> 200 {{'id': 1, {field}}}"),
        &format!("update a {patch}"),
        &format!("read a {{}} -> 200 {{'id': 1, {shown}}}"),
    ])
}

#[test]
fn a_value_may_be_tidied_and_not_dropped() {
    let read = |shown| after_update("'text': 'zqaaaaaa'", "{'text': ' ZQBBBBBB '} -> 200 {}", shown);
    assert_eq!(read("'text': 'zqbbbbbb'"), None);
    assert_eq!(read("'text': 'zqaaaaaa'"), Some(Rule::ReadBack));
}

#[test]
fn only_what_a_create_needs_may_refuse_to_be_emptied() {
    assert_eq!(after_update("'title': 'zqaaaaaa'", "{'title': ''} -> 200 {}", "'title': 'zqaaaaaa'"), None);
    assert_eq!(
        after_update("'text': 'zqaaaaaa'", "{'text': ''} -> 200 {}", "'text': 'zqaaaaaa'"),
        Some(Rule::ReadBack)
    );
}

#[test]
fn a_field_of_a_few_words_may_ignore_others() {
    let lines = [
        "create a {} -> 201 {'id': 1, 'kind': 'plain'}",
        "update a {'kind': 'bold'} -> 200 {'id': 1, 'kind': 'bold'}",
        "read a {} -> 200 {'id': 1, 'kind': 'bold'}",
    ];
    let ignored = |word| {
        let update = format!("update a {{'kind': '{word}'}} -> 200 {{}}");
        broken(&[&lines[..], &[&update, lines[2]]].concat())
    };
    assert_eq!(ignored("zqaaaaaa"), None);
    assert_eq!(ignored("plain"), Some(Rule::ReadBack));
}

#[test]
fn a_number_may_drift_but_not_to_a_default() {
    let read = |shown| after_update("'stars': 37", "{} -> 200 {}", shown);
    assert_eq!(read("'stars': 36"), None);
    assert_eq!(read("'stars': 3"), Some(Rule::Patch));
    assert_eq!(read("'stars': 0"), Some(Rule::Patch));
}

#[test]
fn a_flag_or_a_state_may_change_other_fields() {
    assert_eq!(after_update("'text': 'zqaaaaaa'", "{'state': 'open'} -> 200 {}", "'text': ''"), None);
    assert_eq!(after_update("'text': 'zqaaaaaa'", "{'unset_text': true} -> 200 {}", "'text': ''"), None);
    assert_eq!(after_update("'text': 'zqaaaaaa'", "{'stars': 7} -> 200 {}", "'text': ''"), Some(Rule::Patch));
    assert_eq!(after_update("'text': 'zqaaaaaa'", "{'unset_text': true} -> 422 {}", "'text': ''"), Some(Rule::Refused));
}

#[test]
fn a_field_that_a_read_can_ask_for_is_not_stored() {
    assert_eq!(after_update("'format': 'zqaaaaaa'", "{} -> 200 {}", "'format': null"), None);
    assert_eq!(after_update("'colour': 'zqaaaaaa'", "{} -> 200 {}", "'colour': null"), Some(Rule::Patch));
}

#[test]
fn a_duplicate_may_get_the_old_item_with_any_status() {
    let again = |id| {
        broken(&[
            "create a {'title': 'zqaaaaaa'} -> 201 {'id': 1, 'title': 'zqaaaaaa'}",
            "create b {'title': 'zqaaaaaa'} -> 200 {'id': 1, 'title': 'zqaaaaaa'}",
            &format!("create c {{'title': 'zqaaaaaa'}} -> 201 {{'id': {id}, 'title': 'zqaaaaaa'}}"),
        ])
    };
    assert_eq!(again(1), None);
    assert_eq!(again(2), Some(Rule::Unique));
}

const THREE_NOTES: [&str; 4] = [
    "create a {} -> 201 {'id': 1}",
    "create b {} -> 201 {'id': 2}",
    "create c {} -> 201 {'id': 3}",
    "list - {'size': 9} -> 200 [{'id': 1}, {'id': 2}, {'id': 3}]",
];

#[test]
fn a_page_of_no_items_says_nothing() {
    let empty = |size| broken(&[THREE_NOTES[0], &format!("list - {{'size': {size}}} -> 200 []")]);
    assert_eq!(empty(0), None);
    assert_eq!(empty(2), Some(Rule::Listed));
}

#[test]
fn pages_may_count_from_0_or_from_1() {
    let pages = |pages: &[(u8, &str)]| {
        let lines = pages.iter().map(|(page, list)| format!("list - {{'size': 2, 'page': {page}}} -> 200 {list}"));
        let lines: Vec<_> = lines.collect();
        broken(&Vec::from_iter(THREE_NOTES.into_iter().chain(lines.iter().map(String::as_str))))
    };
    let [first, second] = ["[{'id': 1}, {'id': 2}]", "[{'id': 3}]"];
    assert_eq!(pages(&[(0, first), (1, first), (2, second)]), None);
    assert_eq!(pages(&[(1, first), (2, "[]")]), Some(Rule::Pages));
    assert_eq!(pages(&[(1, second), (0, first), (1, second)]), None);
    assert_eq!(pages(&[(1, "[]"), (0, first), (1, "[]")]), Some(Rule::Pages));
}

#[test]
fn an_entry_is_not_known_by_a_text_that_another_item_has_too() {
    let lines = [
        "create a {'text': 'zqaaaaaa', 'title': 'zqbbbbbb'} -> 201 {'id': 1, 'text': 'zqaaaaaa', 'title': 'zqbbbbbb'}",
        "create b {'text': 'zqaaaaaa', 'title': 'zqbbbbbb'} -> 201 {'id': 2, 'text': 'zqaaaaaa', 'title': 'zqbbbbbb'}",
        "update b {'title': 'zqcccccc'} -> 200 {'id': 2, 'title': 'zqcccccc'}",
    ];
    let listed = |title| {
        let list = format!("list - {{}} -> 200 [{{'id': 1, 'title': 'zqbbbbbb'}}, {{'id': 2, 'title': '{title}'}}]");
        broken(&[&lines[..], &[&list]].concat())
    };
    assert_eq!(listed("zqcccccc"), None);
    assert_eq!(listed("zqbbbbbb"), Some(Rule::Listed));
}

#[test]
fn a_text_may_be_cut_unless_its_schema_allows_its_length() {
    let cut = |field| {
        let shown = format!("{{'id': 1, '{field}': 'zqaaaaaaxx'}}");
        broken(&[
            &format!("create a {{'{field}': 'zqaaaaaaxxxx'}} -> 201 {shown}"),
            &format!("read a {{}} -> 200 {shown}"),
        ])
    };
    assert_eq!(cut("title"), None);
    assert_eq!(cut("bio"), Some(Rule::ReadBack));
}

#[test]
fn a_read_only_field_may_be_set_by_a_create_that_takes_it() {
    let written = |field| {
        let shown = format!("{{'id': 1, '{field}': 'zqaaaaaa'}}");
        broken(&[&format!("create a {{'{field}': 'zqaaaaaa'}} -> 201 {shown}"), &format!("read a {{}} -> 200 {shown}")])
    };
    assert_eq!(written("slug"), None);
    assert_eq!(written("views"), Some(Rule::ReadOnly));
}

#[test]
fn another_field_of_a_write_may_win() {
    let ignored = |patch| after_update("'text': 'zqaaaaaa'", patch, "'text': 'zqaaaaaa'");
    assert_eq!(ignored("{'text': 'zqbbbbbb', 'locked': true} -> 200 {}"), None);
    assert_eq!(ignored("{'text': 'zqbbbbbb', 'kind': 'fixed'} -> 200 {}"), None);
    assert_eq!(ignored("{'text': 'zqbbbbbb', 'stars': 7} -> 200 {}"), Some(Rule::ReadBack));
}

#[test]
fn a_flag_does_not_bring_an_old_text_back() {
    let lines = [
        "create a {'text': 'zqaaaaaa'} -> 201 {'id': 1, 'text': 'zqaaaaaa'}",
        "update a {'text': 'zqbbbbbb'} -> 200 {'id': 1, 'text': 'zqbbbbbb'}",
        "update a {'done': true} -> 200 {}",
        "read a {} -> 200 {'id': 1, 'text': 'zqaaaaaa', 'done': true}",
    ];
    assert_eq!(broken(&lines), Some(Rule::Patch));
}

#[test]
fn any_raised_flag_may_keep_an_item_out_of_a_list_unless_a_like_one_is_in_it() {
    let listed = |first: &str, second: &str| {
        broken(&[
            &format!("create a {{'retired': {first}}} -> 201 {{'id': 1, 'retired': {first}}}"),
            &format!("create b {{'retired': {second}}} -> 201 {{'id': 2, 'retired': {second}}}"),
            "list - {'size': 100} -> 200 [{'id': 2}]",
        ])
    };
    assert_eq!(listed("true", "false"), None);
    assert_eq!(listed("true", "true"), Some(Rule::Listed));
    assert_eq!(listed("false", "true"), Some(Rule::Listed));
}

#[test]
fn one_item_may_take_a_flag_from_another() {
    let after = |second: &str| {
        broken(&[
            "create a {'main': false} -> 201 {'id': 1, 'main': 0}",
            "update a {'main': true} -> 200 {'id': 1, 'main': 1}",
            "read a {} -> 200 {'id': 1, 'main': 1}",
            &format!("create b {{'main': {second}}} -> 201 {{'id': 2}}"),
            "read a {} -> 200 {'id': 1, 'main': 0}",
        ])
    };
    assert_eq!(after("true"), None);
    assert_eq!(after("false"), Some(Rule::ReadBack));
}

#[test]
fn an_end_may_move_with_its_start() {
    let moved = |patch| after_update("'end': '2035-01-02'", patch, "'end': '2035-06-02'");
    assert_eq!(moved("{'start': '2035-06-01'} -> 200 {}"), None);
    assert_eq!(moved("{'title': 'zqaaaaaa'} -> 200 {}"), Some(Rule::Patch));
}

#[test]
fn a_read_only_flag_may_follow_from_other_fields() {
    let raised = |patch| after_update("'views': false", patch, "'views': true");
    assert_eq!(raised("{'views': true, 'stars': 9} -> 200 {}"), None);
    assert_eq!(raised("{'views': true} -> 200 {}"), Some(Rule::ReadOnly));
}

#[test]
fn a_value_may_stand_for_the_default() {
    let kept = |word: &str| {
        broken(&[
            "create a {'kind': 'bold'} -> 201 {'id': 1, 'kind': 'bold'}",
            "create b {'kind': 'plain'} -> 201 {'id': 2, 'kind': 'plain'}",
            &format!("update b {{'kind': '{word}'}} -> 200 {{}}"),
            "read b {} -> 200 {'id': 2, 'kind': 'plain'}",
        ])
    };
    assert_eq!([kept(""), kept("KIND_UNSPECIFIED"), kept("bold")], [None, None, Some(Rule::ReadBack)]);
}

#[test]
fn a_list_may_keep_to_a_default_tenant() {
    let unlisted =
        |field: &str| broken(&[&format!("create a {{'{field}': 5}} -> 201 {{'id': 1}}"), "list a {} -> 200 []"]);
    assert_eq!(["project_id", "author", "workspace"].map(unlisted), [None, Some(Rule::Listed), Some(Rule::Listed)]);
    // Here all arguments are one name, so the item is its own link, which must do no harm.
    let linked = |create: &str| broken(&[&format!("{create} a {{}} -> 201 {{'id': 1}}"), "list a {} -> 200 []"]);
    assert_eq!(["create_in", "create"].map(linked), [None, Some(Rule::Listed)]);
}

#[test]
fn a_part_of_an_item_may_say_that_it_is_deleted() {
    let kept = |part: &str| {
        broken(&[
            "create a {'title': 'zqaaaaaa'} -> 201 {'id': 1, 'title': 'zqaaaaaa', 'meta': {'archived': false, 'views': 0}}",
            "delete a {} -> 200 {}",
            &format!("read a {{}} -> 200 {{'id': 1, 'title': 'zqaaaaaa', 'meta': {{{part}}}}}"),
        ])
    };
    assert_eq!(kept("'archived': true, 'views': 0"), None);
    assert_eq!(kept("'archived': false, 'views': 1"), Some(Rule::Deleted));
}
