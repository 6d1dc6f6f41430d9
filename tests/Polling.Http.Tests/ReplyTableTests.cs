using System.Text.Json;
using System.Text.RegularExpressions;
using Microsoft.AspNetCore.Http;

namespace Polling.Http.Tests;

/// <summary>The rules of HTTP operations, as the conversations of <c>replies.txt</c>. That file says how to read them.</summary>
public sealed partial class ReplyTableTests : HttpTest
{
    private static readonly Dictionary<string, string[]> Table = File.ReadAllText(Path.Combine(AppContext.BaseDirectory, "replies.txt"))
        .Split("\n\n")
        .Select(block => block.Split('\n', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries))
        .Where(lines => !lines[0].StartsWith('#'))
        .ToDictionary(lines => lines[0], lines => lines[1..]);

    public static TheoryData<string> Titles => [.. Table.Keys];

    [Theory]
    [MemberData(nameof(Titles))]
    public async Task A_conversation_ends_as_the_table_says(string title)
    {
        string[] lines = Table[title];
        string[] settings = [.. lines.Where(line => line.StartsWith("with ", StringComparison.Ordinal)).Select(line => line[5..])];
        Match[] calls = [.. lines.Select(line => Call().Match(line)).Where(call => call.Success)];
        string[] end = lines[^1].Split(' ', 3)[1..];
        Server.On("*", [.. calls.Select(ReplyOf)]);
        var request = new OperationRequest(calls[0].Groups["method"].Value, calls[0].Groups["path"].Value)
        {
            Headers = settings.Contains("respond-async") ? new Dictionary<string, string> { ["Prefer"] = "wait=1, Respond-Async" } : [],
        };
        HttpOperationOptions options = OptionsOf(settings);
        IPollingJob<OperationRequest, JsonElement> job = settings.Contains("Google")
            ? new GoogleOperationJob<JsonElement>(Http, options)
            : new HttpOperationJob<JsonElement>(Http, options);
        await using var runner = new PollingRunner(Clock);

        JobHandle<JsonElement> handle = await runner.Register("op", job, Options(o => o.CancelOnTimeout = false)).StartAsync(request);
        JobUpdate<JsonElement> final = await Clock.RunUntilAsync(handle.Completion);

        string result = final.Value.ValueKind == JsonValueKind.Undefined ? "nothing" : final.Value.GetRawText();
        string outcome = (final.Error as JobFailedException)?.Reason.ToString() ?? final.State.ToString();
        Assert.True(outcome == end[0], $"{outcome}: {final.ErrorMessage ?? result}");
        Assert.Contains(end[1], final.ErrorMessage ?? result);
        Assert.Equal(
            calls.Select(call => $"{call.Groups["method"]} {call.Groups["path"]}"),
            final.State == JobState.TimedOut ? Server.Lines.Take(calls.Length) : Server.Lines);
    }

    private static HttpOperationOptions OptionsOf(string[] settings)
    {
        var options = new HttpOperationOptions();
        foreach (string[] setting in settings.Select(setting => setting.Split(" = ")).Where(setting => setting.Length == 2))
        {
            var property = typeof(HttpOperationOptions).GetProperty(setting[0])!;
            if (property.GetValue(options) is ICollection<string> list)
            {
                list.Add(setting[1]);
            }
            else
            {
                Type type = property.PropertyType;
                property.SetValue(options, type.IsEnum ? Enum.Parse(type, setting[1]) : Convert.ChangeType(setting[1], type, null));
            }
        }

        return options;
    }

    private static RequestDelegate ReplyOf(Match call) => call.Groups["status"].Value == "lost"
        ? Drop
        : Json(int.Parse(call.Groups["status"].Value, null), call.Groups["body"].Value, [.. call.Groups["header"].Captures.Select(header => header.Value)]);

    [GeneratedRegex(@"^(?<method>[A-Z]+) (?<path>\S+) +-> (?<status>\w+)( \[(?<header>[^\]]+)\])* ?(?<body>.*)$")]
    private static partial Regex Call();
}
