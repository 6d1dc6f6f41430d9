using Microsoft.AspNetCore.Http;

namespace Polling.Dashboard;

/// <summary>What a dashboard shows, and who may act in it.</summary>
public sealed class DashboardOptions
{
    /// <summary>Whether a request may only look. By default, whoever can see the dashboard can act in it.</summary>
    public Func<HttpContext, bool>? IsReadOnly { get; set; }

    /// <summary>Whether a run's page shows its input. The default is false.</summary>
    public bool ShowInputs { get; set; }

    /// <summary>Whether a run's page shows its result, or its partial result. The default is false.</summary>
    public bool ShowResults { get; set; }

    /// <summary>Whether a run's page shows its ticket, and messages may quote it. The default is false.</summary>
    public bool ShowTickets { get; set; }

    /// <summary>
    /// The name in the header, to tell one app or environment from another. The default is "Polling".
    /// </summary>
    public string Title
    {
        get;
        set
        {
            ArgumentException.ThrowIfNullOrWhiteSpace(value, nameof(Title));
            field = value;
        }
    } = "Polling";
}
